import { availableParallelism } from 'node:os';
import { WaitingError, Worker, type Job } from 'bullmq';
import { rootFiber } from '../algorithms/root.js';
import { checkCount, checkOptions } from '../core/checks.js';
import type { Fiber } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { placeOf } from '../core/place.js';
import type { Scheduler } from '../core/protocol.js';
import { Shutdown, type CloseOptions } from '../core/shutdown.js';
import { Token } from '../core/token.js';
import { setRealTimer } from '../driver/timers.js';
import { FORMAT, readJob, STOP_REQUESTED, type Reply } from './format.js';
import { pipelineOf, type Modules } from './job-runner.js';
import { checkQueueOptions, errorReporter, patientConnection, type QueueWorkerOptions } from './options.js';
import { answer, type Ending } from './reply.js';

/** Polling costs a short job nothing, and unlike a message it cannot be missed during a reconnect. */
const STOP_POLL_MS = 50;
/** How long a closing worker waits for Redis to take its last replies, and for jobs that it hands back. */
const LAST_REPLIES_MS = 2000;
const HAND_BACK_MS = 50;

/** Quicker than BullMQ's own to recover, and slower to give up on a job whose workers die. */
const DEFAULTS = { stalledInterval: 5000, maxStalledCount: 3, runRetryDelay: 1000 };

interface Running {
  readonly job: Job<unknown>;
  readonly stop: Token;
  readonly giveUp: (error: Error) => void;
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
  private readonly worker: Worker<unknown, Reply>;
  private readonly modules: Modules;
  private readonly pool: Scheduler | undefined;
  private readonly report: (error: unknown) => void;
  private readonly running = new Set<Running>();
  private readonly shutdown = new Shutdown(
    () => this.drain(),
    () => this.abort(),
  );
  private isPolling = false;

  constructor(queueName: string, options: QueueWorkerOptions) {
    checkQueueOptions('QueueWorker', queueName, options, 'concurrency, pool, workerOptions');
    const { pool, concurrency = pool === undefined ? 1 : availableParallelism(), workerOptions = {} } = options;
    if (pool !== undefined) placeOf('QueueWorker', pool);
    checkCount('QueueWorker', 'concurrency', concurrency, 1);
    checkOptions('QueueWorker', workerOptions, 'workerOptions: { lockDuration: 10_000 }');
    this.modules = new Map(Object.entries(options.modules));
    this.pool = pool;
    this.report = errorReporter('QueueWorker', options);
    const settings = { ...DEFAULTS, ...workerOptions, ...patientConnection(options), concurrency, autorun: true };
    this.worker = new Worker<unknown, Reply>(queueName, (job) => this.process(job), settings);
    this.worker.on('error', (error) => this.shutdown.finished || this.report(error));
  }

  /**
   * Takes no more jobs, lets those that it has finish, and disconnects. At the `timeout` it stops them and hands them back
   * to the queue, for another worker. It may be called again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.shutdown.begin('QueueWorker.close', options);
  }

  /** Closes the worker at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private async process(job: Job<unknown>): Promise<Reply> {
    if (job.progress === STOP_REQUESTED) return { senders: FORMAT, kind: 'unstarted' };
    let entry: Running | undefined;
    try {
      const ending = await new Promise<Ending>((resolve, giveUp) => {
        this.running.add((entry = { job, stop: new Token(), giveUp }));
        this.start(entry, resolve);
      });
      return await answer(job, ending);
    } finally {
      this.running.delete(entry!);
      this.review();
    }
  }

  private start({ job, stop }: Running, onEnded: (ending: Ending) => void): void {
    const suppressed: unknown[] = [];
    let hasEnded = false;
    const onSuppressed = (errors: unknown[]): void =>
      hasEnded ? errors.forEach(this.report) : void suppressed.push(...errors);
    const fiberEnded = ({ channel, result }: Pick<Fiber, 'channel' | 'result'>): void => {
      hasEnded = true;
      const wasStopped = channel === ERROR && stop.caused(result);
      onEnded({ channel: wasStopped ? STOPPED : channel, result, suppressed, isFinal: stop.stopRequested });
    };
    try {
      const pipeline = pipelineOf(readJob(job.data), this.modules);
      rootFiber('QueueWorker', { fiberEnded }, stop, { scheduler: this.pool, onSuppressed }).start(pipeline);
    } catch (error) {
      fiberEnded({ channel: ERROR, result: error });
    }
    if (!hasEnded && !this.isPolling) this.pollLater();
  }

  private pollLater(): void {
    this.isPolling = this.running.size > 0;
    if (this.isPolling) setRealTimer(STOP_POLL_MS, () => void this.poll().finally(() => this.pollLater()));
  }

  private async poll(): Promise<void> {
    const listening = [...this.running].filter(({ stop }) => !stop.stopRequested);
    const lookForStop = async ({ job, stop }: Running): Promise<void> => {
      const client = await this.worker.getBackend().client;
      const progress = await client.hget(this.worker.toKey(job.id!), 'progress');
      if (progress === JSON.stringify(STOP_REQUESTED)) stop.request(undefined);
    };
    // The connection reports its own trouble, and the next poll tries again.
    await Promise.allSettled(listening.map(lookForStop));
  }

  private drain(): void {
    this.worker.close().then(() => this.shutdown.finish(), this.report);
    this.review();
  }

  /** BullMQ's own close waits for ever if Redis is unreachable. */
  private review(): void {
    if (!this.shutdown.begun || this.running.size > 0) return;
    this.shutdown.after(LAST_REPLIES_MS, () => this.running.size === 0 && this.disconnect());
  }

  private abort(): void {
    for (const { job, stop, giveUp } of this.running) {
      // First, so that the stop is not taken for the job's outcome.
      giveUp(new WaitingError());
      job.moveToWait(job.token).catch(() => {});
      stop.request(undefined);
    }
    this.shutdown.after(HAND_BACK_MS, () => this.disconnect());
  }

  private disconnect(): void {
    this.shutdown.finish();
    // BullMQ ignores a forced close once a gentle one has begun.
    this.worker.closing = undefined;
    this.worker.close(true).catch(() => {});
  }
}
