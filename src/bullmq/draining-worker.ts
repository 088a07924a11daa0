import { Worker, type Job, type JobJson, type WorkerOptions } from 'bullmq';
import type { Reply } from '../job/format.js';
import { backendOf, mute } from './backend.js';
import { Dialer } from './dialer.js';
import { HeldJob } from './held-job.js';
import { Retrier } from './retrier.js';

type Base = Worker<unknown, Reply>;

/**
 * BullMQ's worker, with its close in two halves. Its own gentle close waits for ever if Redis is unreachable, skips the
 * wait for its jobs if a connection fails meanwhile, and cannot be forced once it has begun. It also backs off
 * when Redis refuses a command, where BullMQ's would send it again at once.
 */
export class DrainingWorker extends Worker<unknown, Reply> {
  /** Jobs that it has taken, and whose ending Redis has not yet answered. */
  held = 0;

  /** For the writes that end jobs, which go on while it drains. */
  readonly replies = new Retrier((error) => this.emit('error', error as Error));
  private readonly fetches = new Retrier((error) => this.emit('error', error as Error));
  private failedFetches = 0;
  /** By their ids. A job whose lease was lost can come back while its earlier run is still ending. */
  private readonly latestRuns = new Map<string, Job<unknown, Reply>>();

  constructor(queueName: string, process: (job: HeldJob) => Promise<Reply>, options: WorkerOptions) {
    super(queueName, (job) => process(job as HeldJob), options);
  }

  protected override get Job(): typeof Job {
    return HeldJob as typeof Job;
  }

  override async processJob(...args: Parameters<Base['processJob']>): Promise<void | Job<unknown, Reply>> {
    const [job] = args;
    this.held++;
    this.latestRuns.set(job.id!, job);
    try {
      return await super.processJob(...args);
    } finally {
      this.held--;
      const latest = this.latestRuns.get(job.id!);
      if (latest === job) this.latestRuns.delete(job.id!);
      // Where BullMQ has a lock manager, that goes by id, and has just stopped renewing the lease of the later run.
      else if (latest !== undefined) this.lockManager?.trackJob(latest.id!, latest.token!, latest.processedOn!);
    }
  }

  protected override async moveToActive(...args: Parameters<Base['moveToActive']>): ReturnType<Base['moveToActive']> {
    try {
      const job = await super.moveToActive(...args);
      this.failedFetches = 0;
      return job;
    } catch (error) {
      this.fetches.report(error);
      await this.delay();
      // This is also what BullMQ gives for an empty queue, although its type does not say so.
      return undefined as never;
    }
  }

  /** BullMQ calls this without a time after its wait for a job has failed. */
  override delay(...args: Parameters<Base['delay']>): Promise<void> {
    return args[0] === undefined ? this.fetches.pause(++this.failedFetches) : super.delay(...args);
  }

  /** The check for stalled jobs has an interval already. BullMQ would add 5 s, on a timer that outlives a close. */
  protected override checkConnectionError<T>(attempt: () => Promise<T>): Promise<T | undefined> {
    return super.checkConnectionError(attempt, 0);
  }

  /** BullMQ throws on data that is not JSON, and would take that job again for ever. Without its data, it just fails. */
  protected override createJob(json: JobJson, id: string): Job<unknown, Reply> {
    try {
      return super.createJob(json, id);
    } catch {
      return super.createJob({ ...json, data: 'null' }, id);
    }
  }

  /** After this, `run` resolves once the jobs that it holds have ended. Their leases are still renewed. */
  stopTaking(): void {
    this.closing = Promise.resolve();
    this.fetches.end();
    // Ends the wait for a rate limit.
    (this['abortDelayController'] as AbortController | null)?.abort();
    backendOf(this)
      .blockingConnection?.disconnect(false)
      .catch(() => {});
  }

  /** Does not wait for Redis. */
  hangUp(): void {
    this.fetches.end();
    this.replies.end();
    mute(this);
    this.closing = undefined;
    this.close(true).catch(() => {});
    // BullMQ's watchdog may be waiting for this connection, and opens it again on seeing it end.
    backendOf(this).blockingConnection?.client.then(
      (client) => client.on('connecting', () => client.disconnect()),
      () => {},
    );
  }
}

/** Keeps one of BullMQ's workers taking jobs, and starts another whenever that one fails. */
export class Intake {
  private readonly retrier: Retrier;
  private readonly dialer: Dialer<DrainingWorker>;
  /** The current worker's loop, once it has started. */
  private served: Promise<void> | undefined;

  constructor(open: () => DrainingWorker, onError: (error: unknown) => void) {
    this.retrier = new Retrier(onError);
    this.dialer = new Dialer(
      () => open().on('error', onError),
      (worker) => worker.hangUp(),
      this.retrier,
    );
    void this.serve();
  }

  get worker(): DrainingWorker {
    return this.dialer.current;
  }

  /** Takes no more jobs. Resolves once those that it has taken have ended. */
  async stop(): Promise<void> {
    this.retrier.end();
    if (this.served === undefined) return;
    this.worker.stopTaking();
    await this.served;
  }

  private async serve(): Promise<void> {
    while (!this.retrier.hasEnded) {
      const worker = await this.dialer.ready().catch(this.retrier.report);
      if (worker === undefined || this.retrier.hasEnded) continue;
      await (this.served = worker.run().catch(this.retrier.report));
      this.served = undefined;
      this.dialer.discard();
    }
  }
}
