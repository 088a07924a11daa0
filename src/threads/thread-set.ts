import { MessageChannel, type MessagePort, type Transferable } from 'node:worker_threads';
import { WorkerLostError } from '../core/errors.js';
import { outsideContext } from '../driver/context.js';
import { setRealTimer } from '../driver/timers.js';
import { ownError } from '../util/caller-stack.js';
import { describeField, isError } from '../wire/error-form.js';
import { unpack, type PackedValue } from '../wire/packed-value.js';
import { connectMailboxes, Mailbox, MailFlag, newAddress, Unreadable } from './mailbox.js';
import type { Blueprint, Brief, Notice, Order } from './orders.js';
import type { SharedTaskQueue } from './shared-task-queue.js';
import { Supervisor, type Client } from './supervisor.js';

/** A stuck thread of some closed pool can hold a supervisor's exit up for ever. */
const LONGEST_SUPERVISOR_EXIT_MS = 1000;

/**
 * What every kind of thread tells its caller: that it takes tasks now, or that it takes no more and is about to end.
 */
export type LifeEvent = { readonly type: 'ready' } | { readonly type: 'leaving' };

/** The thread is to finish what it holds, and end. */
export interface Retire {
  readonly type: 'retire';
}

/** The caller's record of one thread. */
export interface ThreadHandle<Sent, Received> {
  readonly threadIndex: number;
  readonly mailbox: Mailbox<Sent | Retire, Received | LifeEvent>;
  /** Whether it has come as far as taking tasks. */
  ready: boolean;
  /** Whether it is going on purpose: it has been told to, has said so, or is being killed. */
  leaving: boolean;
}

export interface Ending {
  readonly exitCode: number;
  /** The error that ended the thread, if there was one. */
  readonly cause: unknown;
  /** Set if it was killed inside a native call. It runs no more tasks, but is not quite gone until `onUnstuck`. */
  readonly isStuck: boolean;
}

/** None of these throws. */
export interface ThreadListener<Handle, Received> {
  onMessage(thread: Handle, message: Received, body: unknown): void;
  /** The thread has left the set, and all its messages have been read. */
  onExit(thread: Handle, ending: Ending): void;
  onUnstuck?(threadIndex: number): void;
  /** The set has a new account with the supervisor, which knows nothing of earlier orders. */
  onNewAccount?(): void;
  /** There is mail, which the listener may not be watching for. */
  poll(): void;
}

/** The error of work that is lost with a thread. */
export function lostWith({ exitCode, cause }: Ending, what: string): WorkerLostError {
  const thrown = isError(cause) ? `${cause.name}: ${cause.message}` : `it threw ${describeField(cause)}`;
  const reason = cause === undefined ? `it exited with code ${exitCode}` : thrown;
  return ownError(
    new WorkerLostError(`${what} (${reason}).`, {
      cause: cause ?? Object.assign(new Error(`The worker exited with code ${exitCode}.`), { exitCode }),
    }),
  );
}

interface Account {
  readonly supervisor: Supervisor;
  readonly orders: MessagePort;
  readonly notices: Mailbox<never, Notice>;
}

/**
 * The threads that serve one shared queue, as their caller sees them. It starts and ends them through the supervisor,
 * and reads their mail. However a thread fails, even before it exists, that comes as an `onExit` from `readMail`.
 */
export abstract class ThreadSet<
  Handle extends ThreadHandle<Sent, Received>,
  Sent,
  Received extends { type: string },
> implements Client {
  readonly handles = new Map<number, Handle>();
  readonly mail: MailFlag;
  /** The indices of stuck threads, which no other may have meanwhile. */
  readonly stuck = new Set<number>();
  accountsOpened = 0;
  /** Open only while there are threads, so that a supervisor with nothing to watch can end. */
  private account: Account | undefined = undefined;
  /** Set if the supervisor was told to end when this set last left it. */
  private supervisorExit: Promise<unknown> | undefined = undefined;

  constructor(
    protected readonly queue: SharedTaskQueue,
    private readonly blueprint: Blueprint,
    private readonly listener: ThreadListener<Handle, Received>,
  ) {
    this.mail = new MailFlag(newAddress(queue.callerBell));
  }

  /** Throws, having sent nothing, if the order cannot be cloned. With no threads there is nobody to tell. */
  order(order: Order, transfer?: readonly Transferable[]): void {
    this.account?.orders.postMessage(order, transfer);
  }

  retire(thread: Handle): void {
    if (!thread.leaving) thread.mailbox.send({ type: 'retire' });
    thread.leaving = true;
  }

  kill(thread: Handle): void {
    thread.leaving = true;
    this.order({ type: 'kill', threadIndex: thread.threadIndex });
  }

  readMail(): void {
    if (!this.mail.lower()) return;
    const { account } = this;
    for (const thread of this.handles.values()) this.readMailOf(thread);
    account?.notices.drain((notice, body) => this.readNotice(notice, body));
    if (account?.supervisor.loss !== undefined) this.buryAll(account.supervisor.loss.cause);
    if (this.handles.size + this.stuck.size === 0) this.closeAccount();
  }

  onNews(): void {
    if (this.account?.supervisor.loss !== undefined) this.mail.raise();
    if (this.mail.isUp) this.listener.poll();
  }

  /** Has the threads that are left killed, and forgets them. */
  disband(): void {
    for (const thread of this.handles.values()) thread.mailbox.close();
    this.handles.clear();
    this.stuck.clear();
    this.closeAccount();
  }

  /** For a `close`, after which nothing should be left running. Resolves once a supervisor that is ending has gone. */
  async afterSupervisor(): Promise<void> {
    const exit = this.supervisorExit;
    if (exit === undefined) return;
    await new Promise<void>((resolve) => {
      // The timer also keeps the process alive meanwhile.
      const clear = setRealTimer(LONGEST_SUPERVISOR_EXIT_MS, resolve);
      void exit.then(clear).then(resolve);
    });
  }

  /**
   * Starts a thread at the lowest free index, of which there must be one.
   *
   * @param extend - Adds what this kind of thread needs to the common parts of its record and of its brief.
   */
  protected start<B extends Brief>(
    extend: (handle: ThreadHandle<Sent, Received>, brief: Brief) => [Handle, B],
    isReserve = false,
  ): Handle {
    const { queue } = this;
    const threadIndex = queue.bells.findIndex((_, index) => !this.handles.has(index) && !this.stuck.has(index));
    const address = newAddress(queue.bells[threadIndex]);
    // A port and a thread keep the async context in which they were made, and outlive the work that needs them first.
    const [near, far] = outsideContext(() => connectMailboxes(this.mail.address, address));
    const [handle, brief] = extend(
      { threadIndex, mailbox: new Mailbox(near), ready: false, leaving: false },
      { queue: queue.memory, threadIndex, address, mailbox: far },
    );
    queue.markEmpty(threadIndex);
    this.handles.set(threadIndex, handle);
    if (this.account === undefined) outsideContext(() => this.openAccount());
    this.order({ type: 'spawn', brief, isReserve }, [far.port]);
    return handle;
  }

  protected onReady(_thread: Handle): void {}

  private openAccount(): void {
    const { port1: orders, port2: farOrders } = new MessageChannel();
    const [near, far] = connectMailboxes(this.mail.address, this.mail.address);
    const supervisor = Supervisor.serve(this, { orders: farOrders, notices: far, blueprint: this.blueprint });
    this.accountsOpened++;
    this.account = { supervisor, orders, notices: new Mailbox(near) };
    if (supervisor.loss !== undefined) this.mail.raise();
    this.listener.onNewAccount?.();
  }

  private closeAccount(): void {
    const { account } = this;
    this.account = undefined;
    if (account === undefined) return;
    account.orders.close();
    account.notices.close();
    this.supervisorExit = account.supervisor.release(this);
  }

  private readMailOf(thread: Handle): void {
    thread.mailbox.drain((message, body) => {
      if (message.type === 'leaving') return void (thread.leaving = true);
      if (message.type !== 'ready') return this.listener.onMessage(thread, message as Received, body);
      thread.ready = true;
      this.onReady(thread);
    });
  }

  private readNotice({ type, threadIndex, exitCode }: Notice, body: unknown): void {
    const thread = this.handles.get(threadIndex);
    const cause = body instanceof Unreadable ? body.cause : unpack(body as PackedValue);
    if (thread !== undefined) this.bury(thread, { exitCode, cause, isStuck: type === 'stuck' });
    else if (type === 'exited') this.unstick(threadIndex);
  }

  /** The account goes first, so that threads which replace these get a new supervisor. */
  private buryAll(cause: unknown): void {
    const threads = [...this.handles.values()];
    this.closeAccount();
    for (const threadIndex of [...this.stuck]) this.unstick(threadIndex);
    for (const thread of threads) this.bury(thread, { exitCode: 1, cause, isStuck: false });
  }

  private bury(thread: Handle, ending: Ending): void {
    this.queue.markEmpty(thread.threadIndex);
    this.readMailOf(thread);
    thread.mailbox.close();
    this.handles.delete(thread.threadIndex);
    if (ending.isStuck) this.stuck.add(thread.threadIndex);
    this.listener.onExit(thread, ending);
  }

  private unstick(threadIndex: number): void {
    if (this.stuck.delete(threadIndex)) this.listener.onUnstuck?.(threadIndex);
  }
}
