import { randomUUID } from 'node:crypto';
import type { DefaultJobOptions } from 'bullmq';
import { ClosedError, DeadlockError, WorkerLostError } from '../core/errors.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { parseBounded } from '../job/bounded-json.js';
import { readReply, type JobData } from '../job/format.js';
import { readModules, type Modules } from '../job/modules.js';
import type { Program } from '../program/program.js';
import type { Remote } from '../program/remote-hop.js';
import { ownError } from '../util/caller-stack.js';
import { Shutdown } from '../util/shutdown.js';
import { HANDLER_STOP_REQUESTED, SIDES } from './conventions.js';
import { LinkKeeper } from './link-keeper.js';
import { Link, PROMPTLY, type JobListener } from './link.js';
import type { QueueSchedulerOptions } from './options.js';
import { RemoteJob } from './remote-job.js';
import { errorReporter } from './reporting.js';
import { retentionOf, type Retention } from './retention.js';
import { isPassing } from './retrier.js';
import { UNKNOWN, Withdrawal } from './withdrawal.js';

/** How long a close waits for Redis to take the last removals and stops. */
const LAST_CHORES_MS = 1000;
const ABORT_CHORES_MS = 50;
/** How long a new job waits for a Redis that is full or busy, before it fails with Redis's error. */
const ADD_PATIENCE_MS = 2000;
/** How long the reply of a job that is gone may still come, while the stream of events is out of order. */
const LAST_NEWS_MS = 1000;

/** The caller's books. Whatever news comes first ends a job and takes it off them, so later news finds nothing. */
export class Caller implements Remote, JobListener {
  readonly shutdown = new Shutdown(
    () => this.endIfDrained(),
    () => this.abort(),
  );
  readonly error: (error: unknown) => void;
  private readonly jobs = new Map<string, RemoteJob>();
  private readonly modules: Modules;
  private readonly jobOptions: DefaultJobOptions;
  private readonly onComplete: Retention;
  private readonly onFail: Retention;
  private readonly collects: boolean;
  private readonly name = randomUUID();
  private sent = 0;
  private readonly withdrawals = new Map<string, Withdrawal>();
  private readonly keeper: LinkKeeper;

  constructor(
    queueName: string,
    private readonly options: QueueSchedulerOptions & { readonly stopTimeout: number },
  ) {
    this.error = errorReporter('QueueScheduler', options.onError);
    this.keeper = new LinkKeeper(
      this.jobs,
      () => new Link(queueName, options, this),
      () => this.endIfDrained(),
    );
    this.modules = readModules('QueueScheduler', options.modules);
    const { removeOnComplete, removeOnFail, ...others } = options.jobOptions ?? {};
    this.onComplete = retentionOf('completed', removeOnComplete);
    this.onFail = retentionOf('failed', removeOnFail);
    this.jobOptions = { ...others, removeOnComplete: this.onComplete.unread, removeOnFail: this.onFail.unread };
    this.collects = removeOnComplete === undefined && removeOnFail === undefined;
  }

  refusal(): Error | undefined {
    if (this.shutdown.state !== 'open')
      return ownError(new ClosedError('QueueScheduler: it is closed. Start this work before close().'));
    return undefined;
  }

  send(fiber: Fiber, program: Program, frame: Frame): void {
    if (fiber.env.undrivable !== undefined) {
      throw ownError(
        new DeadlockError('QueueScheduler: Redis cannot answer while the thread is blocked. Use `await run(sender)`.'),
      );
    }
    const job = new RemoteJob(`${this.name}-${this.sent++}`, fiber, program, frame);
    const data = { ...job.describe(this.modules), collects: this.collects };
    const link = this.keeper.connect();
    this.jobs.set(job.id, job);
    job.added = this.add(job, data, link);
    fiber.park('worker', { cancel: () => (job.channel === VALUE ? this.stop(job) : this.stopHandler(job, link)) });
  }

  completed(id: string, text: string): Promise<void> | void {
    if (!this.jobs.has(id)) return;
    let reply: unknown;
    try {
      reply = parseBounded(text);
    } catch {
      // It is refused below, as any other malformed reply is.
    }
    return this.hear(id, reply, this.onComplete);
  }

  failed(id: string, reason: string): Promise<void> | void {
    if (!this.jobs.has(id)) return;
    let reply: unknown;
    try {
      reply = parseBounded(reason);
    } catch {
      reply = ownError(
        new WorkerLostError(`QueueScheduler: BullMQ gave up on the job, which may have run in part (${reason}).`),
      );
    }
    return this.hear(id, reply, this.onFail);
  }

  deleted(id: string): void {
    const job = this.take(id);
    if (job?.isWithdrawn) job.completeUnstarted();
    else
      job?.fail(
        ownError(new WorkerLostError('QueueScheduler: the job was deleted from Redis, and may or may not have run.')),
      );
  }

  missing(id: string): void {
    const job = this.jobs.get(id);
    if (job === undefined) return;
    job.missingSince ??= performance.now();
    if (performance.now() - job.missingSince >= LAST_NEWS_MS) this.deleted(id);
  }

  private async add(job: RemoteJob, data: JobData, link: Link): Promise<void> {
    const { id } = job;
    const attempt = async (): Promise<void> => {
      await link.listen();
      // One that was given up while Redis was unreachable must not run when it is back.
      if (!this.jobs.has(id)) return;
      await link.add(id, `${data.steps[0].module}.${data.steps[0].export}`, data, this.jobOptions);
      job.isKnown = true;
    };
    // After any other refusal the job may be half written, and a second add would take it for whole.
    const goesOn = (refusal: unknown, waited: number): boolean =>
      isPassing(refusal) && waited < ADD_PATIENCE_MS && !this.withdrawals.has(id);
    try {
      await link.retrier.insist(attempt, { ...PROMPTLY, goesOn });
    } catch (error) {
      if (this.withdrawals.has(id) && isPassing(error)) this.take(id)?.completeUnstarted();
      else this.take(id)?.fail(error);
    }
  }

  private hear(id: string, news: unknown, retention: Retention): Promise<void> | void {
    const job = this.jobs.get(id);
    if (job === undefined) return;
    const link = this.keeper.connect();
    // The job's fiber goes on only once it is off the books.
    deferWakes();
    try {
      if (news instanceof WorkerLostError) throw news;
      const reply = readReply(SIDES, news);
      if (reply.kind === 'stored') {
        // If Redis refuses this, the next check of the job comes here again.
        const fetched = this.fetchReply(id, link, retention);
        this.keeper.chore(fetched);
        flushWakes();
        return fetched;
      }
      job.accept(reply);
    } catch (error) {
      job.fail(error);
    }
    // Not before it is added, or an add that a reconnect repeats would bring the job back.
    if (retention.read !== 'kept') this.keeper.chore(job.added.then(() => link.collector.collect(id, retention)));
    this.take(id);
    flushWakes();
  }

  private async fetchReply(id: string, link: Link, retention: Retention): Promise<void> {
    const reply = await link.storedReply(id);
    if (reply === undefined) this.deleted(id);
    else await this.hear(id, reply, retention);
  }

  private stop(job: RemoteJob): void {
    if (!this.jobs.has(job.id) || this.withdrawals.has(job.id)) return;
    const withdrawal = new Withdrawal(job, this.keeper.connect(), this.options.stopTimeout, () => this.take(job.id));
    this.withdrawals.set(job.id, withdrawal);
    this.keeper.chore(withdrawal.run());
  }

  /** A handler of an error or a stop is not withdrawn, for that would lose the error or skip the handler. */
  private stopHandler(job: RemoteJob, link: Link): void {
    const request = async (): Promise<void> => {
      if (job.isKnown && this.jobs.has(job.id)) await link.requestStop(job.id, HANDLER_STOP_REQUESTED);
    };
    this.keeper.chore(job.added.then(() => link.retrier.insist(request, PROMPTLY)));
  }

  private take(id: string): RemoteJob | undefined {
    const job = this.jobs.get(id);
    if (job === undefined) return undefined;
    this.jobs.delete(id);
    this.withdrawals.get(id)?.end();
    this.withdrawals.delete(id);
    this.endIfDrained();
    return job;
  }

  private endIfDrained(): void {
    if (this.shutdown.state === 'open' || this.jobs.size > 0) return;
    if (this.keeper.hasChores) this.shutdown.after(LAST_CHORES_MS, () => this.end());
    else this.end();
  }

  private abort(): void {
    deferWakes();
    for (const job of [...this.jobs.values()]) {
      this.stop(job);
      this.take(job.id)?.fail(ownError(new ClosedError(`QueueScheduler: close() reached its timeout, ${UNKNOWN}.`)));
    }
    this.shutdown.after(ABORT_CHORES_MS, () => this.end());
    flushWakes();
  }

  private end(): void {
    this.keeper.disconnect();
    this.shutdown.finish();
  }
}
