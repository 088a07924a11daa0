import { randomUUID } from 'node:crypto';
import type { DefaultJobOptions } from 'bullmq';
import { ClosedError, DeadlockError, WorkerLostError } from '../core/errors.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { Shutdown } from '../core/shutdown.js';
import { setRealTimer } from '../driver/timers.js';
import { hold, release } from '../driver/trampoline.js';
import { urlOfModule } from '../remote/portable-module.js';
import type { Program } from '../remote/program.js';
import type { Remote } from '../remote/remote-hop.js';
import { readReply } from './format.js';
import { Link, type JobListener } from './link.js';
import { errorReporter, type QueueSchedulerOptions } from './options.js';
import { RemoteJob } from './remote-job.js';

/** Each tick checks some jobs for news that was missed, or disconnects if there has been nothing to do since the last. */
const TICK_MS = 500;
const CHECKS_AT_ONCE = 100;
const STOP_POLL_MS = 100;
/** How long a close waits for Redis to take the last removals and stops. */
const LAST_CHORES_MS = 1000;
const ABORT_CHORES_MS = 50;
/** For jobs whose caller has died. BullMQ applies it whenever another job finishes. */
const UNCOLLECTED = { age: 3600 };

const UNKNOWN = "so the job's outcome is unknown: it may have run, or may run yet";

function pause(ms: number): Promise<void> {
  return new Promise((resolve) => setRealTimer(ms, resolve));
}

/** The caller's books. Whatever news comes first ends a job and takes it off them, so later news finds nothing. */
export class Caller implements Remote, JobListener {
  readonly shutdown = new Shutdown(
    () => this.review(),
    () => this.abort(),
  );
  readonly error: (error: unknown) => void;
  private readonly jobs = new Map<string, RemoteJob>();
  private readonly keysByUrl: ReadonlyMap<string, string>;
  private readonly jobOptions: DefaultJobOptions;
  private readonly name = randomUUID();
  private sent = 0;
  /** Removals and stops that are still on their way. */
  private chores = 0;
  private link: Link | undefined;
  private clearTick: (() => void) | undefined;

  constructor(
    private readonly queueName: string,
    private readonly options: QueueSchedulerOptions & { readonly stopTimeout: number },
  ) {
    this.error = errorReporter('QueueScheduler', options);
    this.keysByUrl = new Map(Object.entries(options.modules).map(([key, module]) => [urlOfModule(module)!, key]));
    const { removeOnComplete = UNCOLLECTED, removeOnFail = UNCOLLECTED, ...others } = options.jobOptions ?? {};
    this.jobOptions = { ...others, removeOnComplete, removeOnFail };
  }

  refusal(): Error | undefined {
    if (this.shutdown.begun) return new ClosedError('QueueScheduler: it is closed. Start this work before close().');
    return undefined;
  }

  send(fiber: Fiber, program: Program, frame: Frame): void {
    if (fiber.env.undrivable !== undefined) {
      throw new DeadlockError(
        'QueueScheduler: Redis cannot answer while the thread is blocked. Use `await run(sender)`.',
      );
    }
    const job = new RemoteJob(`${this.name}-${this.sent++}`, fiber, program, frame);
    const { removeOnComplete, removeOnFail } = this.jobOptions;
    const data = job.describe(this.keysByUrl, removeOnComplete === UNCOLLECTED && removeOnFail === UNCOLLECTED);
    const link = this.connect();
    this.jobs.set(job.id, job);
    job.added = link.add(job.id, `${data.steps[0].module}.${data.steps[0].export}`, data, this.jobOptions).then(
      () => (job.isKnown = true),
      (error) => this.take(job.id)?.fail(error),
    );
    // A handler of an error or a stop is not withdrawn, for that would lose the error or skip the handler.
    fiber.park(job.channel === VALUE ? { cancel: () => this.chore(this.stop(job, link)) } : undefined);
  }

  completed(id: string, reply: unknown): void {
    this.hear(id, reply, this.jobOptions.removeOnComplete);
  }

  failed(id: string, reason: string): void {
    if (!this.jobs.has(id)) return;
    let reply: unknown;
    try {
      reply = JSON.parse(reason);
    } catch {
      reply = new WorkerLostError(`QueueScheduler: BullMQ gave up on the job, which may have run in part (${reason}).`);
    }
    this.hear(id, reply, this.jobOptions.removeOnFail);
  }

  deleted(id: string): void {
    const job = this.take(id);
    if (job?.isWithdrawn) job.completeUnstarted();
    else job?.fail(new WorkerLostError('QueueScheduler: the job was deleted from Redis, and may or may not have run.'));
  }

  private hear(id: string, news: unknown, retention: unknown): void {
    const job = this.jobs.get(id);
    if (job === undefined) return;
    const link = this.link!;
    // The job's fiber goes on only once it is off the books.
    hold();
    try {
      if (news instanceof WorkerLostError) throw news;
      const reply = readReply(news);
      if (reply.kind === 'stored') {
        this.chore(this.fetchReply(id, link, retention));
        return release();
      }
      job.accept(reply);
    } catch (error) {
      job.fail(error);
    }
    // Not before it is added, or an add that a reconnect repeats would bring the job back.
    if (retention === UNCOLLECTED) this.chore(job.added.then(() => link.remove(id)));
    this.take(id);
    release();
  }

  private async fetchReply(id: string, link: Link, retention: unknown): Promise<void> {
    const reply = await link.storedReply(id);
    if (reply === undefined) this.deleted(id);
    else this.hear(id, reply, retention);
  }

  /** Goes on after its deadline, so that the job is still removed or stopped once Redis is back. */
  private async stop(job: RemoteJob, link: Link): Promise<void> {
    const { stopTimeout } = this.options;
    const giveUp = (): void =>
      this.take(job.id)?.fail(
        new WorkerLostError(`QueueScheduler: Redis did not answer a stop within ${stopTimeout} ms, ${UNKNOWN}.`),
      );
    let clearDeadline = setRealTimer(stopTimeout, giveUp);
    try {
      await job.added;
      if (job.isKnown) await link.requestStop(job.id);
      while (job.isKnown && !(await link.isIdle(job.id))) {
        clearDeadline();
        await pause(STOP_POLL_MS);
        if (!this.jobs.has(job.id)) return;
        clearDeadline = setRealTimer(stopTimeout, giveUp);
      }
      job.isWithdrawn = true;
      await link.remove(job.id);
      this.take(job.id)?.completeUnstarted();
    } catch (cause) {
      this.take(job.id)?.fail(
        new WorkerLostError(`QueueScheduler: the stop failed (${String(cause)}), ${UNKNOWN}.`, { cause }),
      );
    } finally {
      clearDeadline();
    }
  }

  private take(id: string): RemoteJob | undefined {
    const job = this.jobs.get(id);
    if (this.jobs.delete(id)) this.review();
    return job;
  }

  private chore(work: Promise<unknown>): void {
    this.chores++;
    void work
      .catch((error) => this.link === undefined || this.error(error))
      .then(() => {
        this.chores--;
        this.review();
      });
  }

  private connect(): Link {
    if (this.link?.isBroken) this.disconnect();
    if (this.link !== undefined) return this.link;
    this.tickLater((this.link = new Link(this.queueName, this.options, this)));
    return this.link;
  }

  private tickLater(link: Link): void {
    const { sent } = this;
    this.clearTick = setRealTimer(TICK_MS, () => {
      if (this.sent === sent && this.jobs.size + this.chores === 0) return this.disconnect();
      void this.sweep(link).then(() => this.link === link && this.tickLater(link));
    });
  }

  /** Checks the jobs that have gone unchecked longest, and more for as long as that finds news. */
  private async sweep(link: Link): Promise<void> {
    for (let left = this.jobs.size, found = true; found && left > 0; left -= CHECKS_AT_ONCE) {
      const batch: RemoteJob[] = [];
      for (const job of this.jobs.values()) if (batch.push(job) === CHECKS_AT_ONCE) break;
      for (const job of batch) if (this.jobs.delete(job.id)) this.jobs.set(job.id, job);
      const checks = batch.filter(({ isKnown }) => isKnown).map(({ id }) => link.check(id).catch(() => false));
      found = (await Promise.all(checks)).includes(true);
    }
  }

  private disconnect(): void {
    this.clearTick?.();
    this.link?.close();
    this.link = undefined;
  }

  private review(): void {
    if (!this.shutdown.begun || this.jobs.size > 0) return;
    if (this.chores === 0) this.end();
    else this.shutdown.after(LAST_CHORES_MS, () => this.end());
  }

  private abort(): void {
    hold();
    for (const job of [...this.jobs.values()]) {
      this.chore(this.stop(job, this.link!));
      this.take(job.id)!.fail(new ClosedError(`QueueScheduler: close() reached its timeout, ${UNKNOWN}.`));
    }
    this.shutdown.after(ABORT_CHORES_MS, () => this.end());
    release();
  }

  private end(): void {
    this.disconnect();
    this.shutdown.finish();
  }
}
