// The main file of the supervisor thread. It runs no user's code and is never busy for long, so it always hears of a
// thread's end, and can answer for the relay.
import { Buffer } from 'node:buffer';
import { parentPort, receiveMessageOnPort, workerData, type Worker } from 'node:worker_threads';
import { describeField } from '../wire/error-form.js';
import { pack, unpack, type PackedValue } from '../wire/packed-value.js';
import { withEnvironmentData } from './environment-data.js';
import { launchThread } from './launch.js';
import { Mailbox } from './mailbox.js';
import { EXITING, FAILING, WORKER_DATA } from './orders.js';
import type { Brief, Notice, Order, Registration, SupervisorData, ThreadStart } from './orders.js';
import { Relay } from './relay.js';
import { SharedTaskQueue } from './shared-task-queue.js';

/** A killed thread that has not ended after this long is inside a native call, which nothing can interrupt. */
const KILL_GRACE_MS = 50;
/**
 * A thread that has begun to exit has this long for its `exit` listeners. A pending file operation can hold it up for
 * ever.
 */
const EXIT_GRACE_MS = 1000;
/** Enough to make V8 start a collection. The pages are never touched. */
const BALLAST_BYTES = 256 * 1024 * 1024;

interface Supervised {
  readonly thread: Worker;
  /** As far as they are known yet. */
  exitCode: number;
  failure: unknown;
}

function unlessItExits(thread: Worker, ms: number, action: () => void): void {
  const timer = setTimeout(action, ms);
  thread.once('exit', () => clearTimeout(timer));
}

/** V8 ignores shared memory when it times a collection, so an idle supervisor would keep that of every closed pool. */
function provokeCollection(): void {
  try {
    Buffer.allocUnsafeSlow(BALLAST_BYTES);
  } catch {
    // With address space so short, it is not worth more.
  }
}

/** The threads of one pool or queue. */
class SupervisedSet {
  private readonly threads = new Map<number, Supervised>();
  private readonly relay = new Relay(() => this.obeyNextOrder());
  private readonly notices: Mailbox<Notice, never>;
  private queue: SharedTaskQueue | undefined = undefined;

  constructor(private readonly registration: Registration) {
    this.notices = new Mailbox(registration.notices);
    registration.orders.on('message', (order: Order) => this.obey(order)).on('close', () => this.end());
  }

  private obey(order: Order): void {
    if (order.type === 'spawn') this.spawn(order);
    else if (order.type === 'define') this.relay.define(order.number, order.program);
    else if (order.type === 'keep') this.relay.keepOnly(order.numbers);
    else if (order.type === 'hold') this.relay.hold(order.key, order.input);
    else if (order.type === 'drop') this.relay.drop(order.key);
    else this.kill(order.threadIndex);
  }

  /** Returns false if none is waiting. */
  private obeyNextOrder(): boolean {
    try {
      const received = receiveMessageOnPort(this.registration.orders);
      if (received === undefined) return false;
      this.obey(received.message as Order);
    } catch {
      // An input could not be rebuilt on this thread. The worker that asks for it is told so.
    }
    return true;
  }

  private spawn({ source, launch, workerData, brief }: Extract<Order, { type: 'spawn' }>): void {
    const { threadIndex } = brief;
    this.queue ??= new SharedTaskQueue(brief.queue);
    try {
      const { environmentData = [] } = this.registration;
      if (typeof environmentData === 'string') throw new Error(`setEnvironmentData: ${environmentData}`);
      const data = new Map([...environmentData, [WORKER_DATA, workerData!]]);
      const thread = withEnvironmentData(data, () => launchThread(source, launch, workerData?.value));
      this.watch(threadIndex, thread);
      const start: ThreadStart<Brief> = { brief, relay: this.relay.connect() };
      thread.postMessage(start, [brief.mailbox.port, start.relay.port]);
    } catch (error) {
      this.report({ type: 'exited', threadIndex, exitCode: 1 }, error);
    }
  }

  private watch(threadIndex: number, thread: Worker): void {
    const supervised: Supervised = { thread, exitCode: 1, failure: undefined };
    this.threads.set(threadIndex, supervised);
    thread.on('error', (error) => (supervised.failure ??= error));
    thread.on('exit', (exitCode) => this.report({ type: 'exited', threadIndex, exitCode }, supervised.failure));
    thread.on('message', (message: { [EXITING]?: number; [FAILING]?: PackedValue } | undefined) => {
      if (message?.[FAILING] !== undefined) supervised.failure = unpack(message[FAILING]);
      if (message?.[EXITING] === undefined) return;
      supervised.exitCode = message[EXITING];
      unlessItExits(thread, EXIT_GRACE_MS, () => this.kill(threadIndex));
    });
  }

  private kill(threadIndex: number): void {
    const supervised = this.threads.get(threadIndex);
    if (supervised === undefined) return;
    unlessItExits(supervised.thread, KILL_GRACE_MS, () => {
      this.report({ type: 'stuck', threadIndex, exitCode: supervised.exitCode }, supervised.failure);
    });
    void supervised.thread.terminate();
  }

  private report(notice: Notice, error: unknown): void {
    if (notice.type === 'exited') this.threads.delete(notice.threadIndex);
    // The caller may be too busy to read of this, and must not go on counting on that thread.
    this.queue?.markEmpty(notice.threadIndex);
    this.queue?.wakeAll();
    try {
      this.notices.send(notice, pack(error));
    } catch {
      // A thread can throw anything, a symbol for one, and that must not end the supervisor of all the others.
      this.notices.send(notice, pack(describeField(error)));
    }
    // A caller with no work pending does not watch its mail.
    parentPort!.postMessage(undefined);
  }

  private end(): void {
    for (const { thread } of this.threads.values()) void thread.terminate();
    this.relay.dropAll();
    this.notices.close();
    this.queue = undefined;
    setImmediate(provokeCollection);
  }
}

const { port, started } = workerData as SupervisorData;
port.on('message', (registration: Registration | undefined) => registration && new SupervisedSet(registration));
Atomics.store(started, 0, 1);
