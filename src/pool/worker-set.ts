import { SHARE_ENV, Worker, type Transferable } from 'node:worker_threads';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import type { ArenaMemory } from '../lockfree/arena.js';
import { connectMailboxes, Mailbox, MailFlag, newAddress } from '../threads/mailbox.js';
import type { SharedTaskQueue } from '../threads/shared-task-queue.js';
import { openBody } from './body.js';
import type { ExitNotice, FromWorker, ToSupervisor, ToWorker } from './messages.js';
import type { Settings } from './options.js';
import { sharedNow } from './slots.js';
import { source as supervisorSource } from './supervisor.generated.js';
import { source as workerSource } from './worker.generated.js';

/** The caller's record of one worker. */
export interface WorkerHandle {
  readonly threadIndex: number;
  readonly mailbox: Mailbox<ToWorker, FromWorker>;
  /** Whether its setup has succeeded. */
  ready: boolean;
  /** Whether it has been told to go, or is being killed. */
  leaving: boolean;
  /** When it last finished a task, or else when it was started. */
  lastActive: number;
}

export interface WorkerListener {
  onSpawn(): void;
  /** It knows nothing of what an earlier one was told. */
  onNewSupervisor(): void;
  onMessage(worker: WorkerHandle, message: Exclude<FromWorker, { type: 'ready' }>, body: unknown): void;
  /** The thread has gone, and all its messages have been read. */
  onExit(worker: WorkerHandle, exitCode: number, error: unknown): void;
  /** There is mail, and the pool may not be watching for it. */
  onNudge(): void;
}

/** A pool's workers, as the caller sees them: starts and ends them through the supervisor, and carries their mail. */
export class WorkerSet {
  readonly handles = new Map<number, WorkerHandle>();
  readonly mail: MailFlag;
  private supervisor: { thread: Worker; mailbox: Mailbox<never, ExitNotice> } | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly queue: SharedTaskQueue,
    private readonly arena: ArenaMemory,
    private readonly listener: WorkerListener,
  ) {
    this.mail = new MailFlag(newAddress(queue.callerBell));
    queue.bells.forEach((_, threadIndex) => queue.markEmpty(threadIndex));
  }

  /** The workers that are not leaving. */
  staying(): WorkerHandle[] {
    return [...this.handles.values()].filter((worker) => !worker.leaving);
  }

  /** Starts workers until `wanted` are staying, as far as there are free indices. */
  growTo(wanted: number): void {
    const { threads } = this.settings;
    if (this.handles.size === threads) return;
    for (let threadIndex = 0, count = this.staying().length; threadIndex < threads && count < wanted; threadIndex++) {
      if (this.handles.has(threadIndex)) continue;
      this.spawn(threadIndex);
      count++;
    }
  }

  /** Throws, having sent nothing, if the order cannot be cloned. */
  order(order: ToSupervisor, transfer?: readonly Transferable[]): void {
    // With no supervisor there is nothing to forget.
    if (this.supervisor === undefined && order.type !== 'drop' && order.type !== 'keep') {
      this.supervisor = this.startSupervisor();
      this.listener.onNewSupervisor();
    }
    this.supervisor?.thread.postMessage(order, transfer);
  }

  /** The worker finishes what it holds, runs its teardown and exits. */
  retire(worker: WorkerHandle): void {
    if (!worker.leaving) worker.mailbox.send({ type: 'retire' });
    worker.leaving = true;
  }

  kill(worker: WorkerHandle): void {
    worker.leaving = true;
    this.order({ type: 'kill', threadIndex: worker.threadIndex });
  }

  readMail(): void {
    if (!this.mail.lower()) return;
    for (const worker of this.handles.values()) this.readMailOf(worker);
    this.supervisor?.mailbox.drain(({ threadIndex, exitCode }, body) => {
      const worker = this.handles.get(threadIndex);
      if (worker !== undefined) this.bury(worker, exitCode, openBody("WorkerPool: a worker's error", body));
    });
  }

  /** Ends the supervisor, and with it any worker that is left. */
  disband(): void {
    for (const worker of this.handles.values()) worker.mailbox.close();
    this.handles.clear();
    this.supervisor?.mailbox.close();
    const thread = this.supervisor?.thread;
    this.supervisor = undefined;
    void thread?.terminate();
    thread?.unref();
  }

  private readMailOf(worker: WorkerHandle): void {
    worker.mailbox.drain((message, body) => {
      if (message.type !== 'ready') return this.listener.onMessage(worker, message, body);
      worker.ready = true;
      worker.lastActive = sharedNow();
    });
  }

  private bury(worker: WorkerHandle, exitCode: number, error: unknown): void {
    this.queue.markEmpty(worker.threadIndex);
    this.readMailOf(worker);
    worker.mailbox.close();
    this.handles.delete(worker.threadIndex);
    this.listener.onExit(worker, exitCode, error);
  }

  private spawn(threadIndex: number): void {
    const { concurrency, setup, teardown, resourceLimits, execArgv, env, workerData } = this.settings;
    const address = newAddress(this.queue.bells[threadIndex]);
    const [near, far] = connectMailboxes(this.mail.address, address);
    const mailbox = new Mailbox<ToWorker, FromWorker>(near);
    this.handles.set(threadIndex, { threadIndex, mailbox, ready: false, leaving: false, lastActive: sharedNow() });
    const { arena } = this;
    const brief = { queue: this.queue.memory, arena, threadIndex, address, mailbox: far, concurrency, setup, teardown };
    const options = { resourceLimits, execArgv };
    this.order({ type: 'spawn', source: workerSource, brief, options, env, workerData }, [far.port]);
    this.listener.onSpawn();
  }

  private startSupervisor(): NonNullable<WorkerSet['supervisor']> {
    const [near, far] = connectMailboxes(this.mail.address, this.mail.address);
    const thread = new Worker(supervisorSource, {
      eval: true,
      env: SHARE_ENV,
      workerData: far,
      transferList: [far.port],
    });
    let failure: unknown;
    thread.on('message', () => this.listener.onNudge());
    thread.on('error', (error) => (failure = error));
    thread.on('exit', (exitCode) => {
      if (this.supervisor?.thread !== thread) return;
      this.supervisor = undefined;
      deferWakes();
      for (const worker of [...this.handles.values()]) this.bury(worker, exitCode, failure);
      flushWakes();
      this.listener.onNudge();
    });
    // Pending tasks keep the process alive; threads do not (law 9).
    thread.unref();
    return { thread, mailbox: new Mailbox(near) };
  }
}
