import { availableParallelism } from 'node:os';
import * as bullmq from 'bullmq';
import { ClosedError } from '../core/errors.js';
import { ERROR } from '../core/outcome.js';
import { assumedPlaceOf, placeOf } from '../core/place/place.js';
import type { Scheduler } from '../core/protocol.js';
import { Token } from '../core/stop/token.js';
import { outsideContext } from '../driver/context.js';
import { FORMAT, readJob, type Reply } from '../job/format.js';
import { readModules, type Modules } from '../job/modules.js';
import type { JobOutcome } from '../job/reply.js';
import { runJob } from '../job/run-job.js';
import { checkCount, checkOptions } from '../util/checks.js';
import { Shutdown, type CloseOptions } from '../util/shutdown.js';
import { HANDLER_STOP_REQUESTED, SIDES, STOP_REQUESTED } from './conventions.js';
import { DrainingWorker, Intake } from './draining-worker.js';
import type { HeldJob } from './held-job.js';
import { JobWatch, type Watched } from './job-watch.js';
import { checkQueueOptions, patientConnection, type QueueWorkerOptions } from './options.js';
import { answer, type Ending } from './reply.js';
import { errorReporter } from './reporting.js';

/** How long a closing worker waits for Redis to take its last replies, and for jobs that it hands back. */
const LAST_REPLIES_MS = 2000;
const HAND_BACK_MS = 250;

/**
 * Quicker than BullMQ's own to recover, and slower to give up on a job whose workers die. If Redis is lost, a timer of
 * BullMQ's keeps the process until a second after `drainDelay`, closed or not.
 */
const DEFAULTS = { stalledInterval: 5000, maxStalledCount: 3, runRetryDelay: 1000, drainDelay: 1 };

interface Running extends Watched {
  /** Without an ending, the job goes back to the queue. */
  readonly end: (ending?: Ending) => void;
}

/**
 * Runs the jobs of a `QueueScheduler`, from its construction until `close`. It calls only the exports of the modules that
 * it was given.
 *
 * @example
 * ```ts
 * const serve = (connection: { host: string }) =>
 *   new QueueWorker('work', { connection, modules: { path: portableModule('node:path') } });
 * ```
 */
export class QueueWorker {
  private readonly intake: Intake;
  private readonly watch: JobWatch;
  private readonly modules: Modules;
  private readonly pool: Scheduler | undefined;
  private readonly report: (error: unknown) => void;
  private readonly running = new Set<Running>();
  private readonly shutdown = new Shutdown(
    () => this.drain(),
    () => this.abort(),
  );
  private isOverdue = false;
  private started = 0;

  constructor(queueName: string, options: QueueWorkerOptions) {
    checkQueueOptions('QueueWorker', queueName, options, 'concurrency, pool, workerOptions');
    const { pool, concurrency = pool === undefined ? 1 : availableParallelism(), workerOptions = {} } = options;
    if (pool !== undefined) placeOf('QueueWorker', pool);
    checkCount('QueueWorker', 'concurrency', concurrency, 1);
    checkOptions('QueueWorker', workerOptions, 'workerOptions: { lockDuration: 10_000 }');
    this.modules = readModules('QueueWorker', options.modules);
    this.pool = pool;
    this.report = errorReporter('QueueWorker', options.onError);
    const settings = { ...DEFAULTS, ...workerOptions, ...patientConnection(options), concurrency, autorun: false };
    const onError = (error: unknown): void => void (this.shutdown.state === 'finished' || this.report(error));
    const open = (): DrainingWorker => new DrainingWorker(queueName, (job) => this.process(job), settings);
    this.intake = outsideContext(() => new Intake(open, onError));
    this.watch = new JobWatch(this.running, () => this.intake.worker, onError);
  }

  /**
   * Takes no more jobs, lets those that it has finish, and disconnects. At the `timeout` it stops them and hands them back
   * to the queue, for another worker. If Redis does not confirm that, `onError` gets a `ClosedError`. It may be called
   * again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.shutdown.begin('QueueWorker.close', options);
  }

  /** Closes the worker at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async process(job: HeldJob): Promise<Reply> {
    if (job.progress === STOP_REQUESTED) return { senders: FORMAT, kind: 'unstarted' };
    // A job can arrive after the timeout, if it was asked for before.
    const ending = this.isOverdue ? undefined : await this.runSteps(job);
    // The job is another run's now. This error makes BullMQ leave it alone, so the stop does not become its outcome.
    if (job.hasLostLease) throw new bullmq.WaitingError();
    if (ending !== undefined) return answer(job, ending);
    await job.moveToWait(job.token).catch((error) => this.shutdown.state === 'finished' || this.report(error));
    throw new bullmq.WaitingError();
  }

  private runSteps(job: HeldJob): Promise<Ending | undefined> {
    return new Promise((resolve) => {
      const end = (ending?: Ending): void => {
        if (!this.running.delete(entry)) return;
        resolve(ending);
        this.limitLastReplies();
      };
      const entry = { job, stop: new Token(), end, leaseEnd: performance.now() + job.lockDuration };
      if (job.progress === HANDLER_STOP_REQUESTED) entry.stop.request(undefined);
      this.started++;
      this.running.add(entry);
      this.start(entry);
    });
  }

  private start(entry: Running): void {
    const { job, stop, end } = entry;
    const onEnd = (outcome: JobOutcome): void => end({ ...outcome, isFinal: stop.stopRequested });
    try {
      const place = this.pool && assumedPlaceOf('QueueWorker', this.pool);
      const onLate = (errors: unknown[]): void => errors.forEach(this.report);
      runJob(SIDES, readJob(SIDES, job.data), { modules: this.modules, stop, place, onLate, onEnd });
    } catch (error) {
      onEnd({ channel: ERROR, result: error, suppressed: [] });
    }
    if (this.running.has(entry)) this.watch.wake();
  }

  private drain(): void {
    void this.intake.stop().then(() => this.disconnect());
    this.limitLastReplies();
  }

  /** Limits the wait for Redis, counted from the end of the last job. */
  private limitLastReplies(): void {
    if (this.shutdown.state === 'open' || this.running.size > 0) return;
    const { started } = this;
    this.shutdown.after(LAST_REPLIES_MS, () => this.started === started && this.disconnect());
  }

  private abort(): void {
    this.isOverdue = true;
    for (const { stop, end } of this.running) {
      // First, so that the stop is not taken for the job's outcome.
      end();
      stop.request(undefined);
    }
    this.shutdown.after(HAND_BACK_MS, () => this.disconnect());
  }

  private disconnect(): void {
    if (this.shutdown.state === 'finished') return;
    const { held } = this.intake.worker;
    this.isOverdue = true;
    this.shutdown.finish();
    this.intake.worker.hangUp();
    if (held === 0) return;
    this.report(
      new ClosedError(
        `QueueWorker: Redis did not answer before close() ended, so the outcome is unknown for ${held} of its jobs. Those that Redis still has as active run again when their leases end`,
      ),
    );
  }
}
