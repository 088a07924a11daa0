import type { ClosedError, NotPortableError, WorkerLostError } from '../core/errors.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { remoteHop } from '../program/remote-hop.js';
import { checkOptions, checkRange } from '../util/checks.js';
import type { CloseOptions } from '../util/shutdown.js';
import { Caller } from './caller.js';
import { checkQueueOptions, type QueueSchedulerOptions } from './options.js';

/**
 * The errors that running through a queue can add to a sender's own.
 *
 * @example
 * ```ts
 * const outcomeIsUnknown = (error: QueueSchedulerError) => error instanceof WorkerLostError;
 * ```
 */
export type QueueSchedulerError = ClosedError | NotPortableError | WorkerLostError;

/**
 * A scheduler that runs callbacks on a fleet of `QueueWorker`s. They have to be exports of its `modules`, and they run at
 * least once: a dead worker's job runs again. It is connected only while it has work, so a script need not close it.
 *
 * @example
 * ```ts
 * const path = portableModule<typeof import('node:path')>('node:path');
 * await using fleet = new QueueScheduler('work', { connection: { host: 'localhost' }, modules: { path } });
 * const normalized = on(fleet, just('a/../b').pipe(then(path.normalize)));
 * ```
 */
export class QueueScheduler implements Scheduler<QueueSchedulerError> {
  private readonly caller: Caller;
  private readonly hop: Sender<never>;

  constructor(queueName: string, options: QueueSchedulerOptions) {
    checkQueueOptions('QueueScheduler', queueName, options, 'jobOptions, stopTimeout');
    const { jobOptions = {}, stopTimeout = 3000 } = options;
    checkOptions('QueueScheduler', jobOptions, 'jobOptions: { attempts: 3 }');
    for (const name of ['jobId', 'deduplication', 'repeat']) {
      if (name in jobOptions)
        throw new TypeError(`QueueScheduler: each operation needs a job of its own. Remove jobOptions.${name}.`);
    }
    checkRange('QueueScheduler', 'stopTimeout', stopTimeout, 0, Infinity);
    this.caller = new Caller(queueName, { ...options, stopTimeout });
    this.hop = remoteHop(this, this.caller);
  }

  /** A sender after which callbacks run on the workers. */
  schedule(): Sender<void, QueueSchedulerError> {
    return this.hop;
  }

  /**
   * Refuses new work with `ClosedError` from now on, waits for the jobs already sent, and disconnects. At the `timeout`,
   * unfinished ones fail with `ClosedError` and are asked to stop. It may be called again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.caller.shutdown.begin('QueueScheduler.close', options);
  }

  /** Closes the scheduler at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
