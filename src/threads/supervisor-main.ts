// The main file of the supervisor thread. It runs no user's code and is never busy for long, so it always hears of a
// thread's end, and can answer for the relay.
import { Buffer } from 'node:buffer';
import { parentPort, receiveMessageOnPort, setEnvironmentData, workerData, type Worker } from 'node:worker_threads';
import { pack } from '../wire/packed-value.js';
import { launchThread } from './launch.js';
import { Mailbox } from './mailbox.js';
import { WORKER_DATA } from './orders.js';
import type { Brief, Notice, Order, Registration, SupervisorData, ThreadStart } from './orders.js';
import { Relay } from './relay.js';
import { SharedTaskQueue } from './shared-task-queue.js';

/** A killed thread that has not ended after this long is inside a native call, which nothing can interrupt. */
const KILL_GRACE_MS = 50;

/** The threads of one pool or queue. */
class SupervisedSet {
  private readonly threads = new Map<number, Worker>();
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
    let failure: unknown;
    this.queue ??= new SharedTaskQueue(brief.queue);
    try {
      setEnvironmentData(WORKER_DATA, workerData!);
      const thread = launchThread(source, launch, workerData?.value);
      this.threads.set(threadIndex, thread);
      thread.on('error', (error) => (failure ??= error));
      thread.on('exit', (exitCode) => this.report({ type: 'exited', threadIndex, exitCode }, failure));
      const start: ThreadStart<Brief> = { brief, relay: this.relay.connect() };
      thread.postMessage(start, [brief.mailbox.port, start.relay.port]);
    } catch (error) {
      this.report({ type: 'exited', threadIndex, exitCode: 1 }, error);
    } finally {
      // Given no value, it deletes the entry.
      setEnvironmentData(WORKER_DATA, undefined!);
    }
  }

  private kill(threadIndex: number): void {
    const thread = this.threads.get(threadIndex);
    if (thread === undefined) return;
    const timer = setTimeout(() => this.report({ type: 'stuck', threadIndex }), KILL_GRACE_MS);
    thread.on('exit', () => clearTimeout(timer));
    void thread.terminate();
  }

  private report(notice: Notice, error?: unknown): void {
    if (notice.type === 'exited') this.threads.delete(notice.threadIndex);
    // The caller may be too busy to read of this, and must not go on counting on that thread.
    this.queue?.markEmpty(notice.threadIndex);
    this.queue?.wakeAll();
    this.notices.send(notice, pack(error));
    // A caller with no work pending does not watch its mail.
    parentPort!.postMessage(undefined);
  }

  private end(): void {
    for (const thread of this.threads.values()) void thread.terminate();
    this.relay.dropAll();
    this.notices.close();
    // V8 ignores shared memory when it times a collection, so allocate a plain buffer of the same size.
    Buffer.allocUnsafeSlow(this.queue?.memory.slab.byteLength ?? 0);
    this.queue = undefined;
  }
}

const { port, started } = workerData as SupervisorData;
port.on('message', (registration: Registration | undefined) => registration && new SupervisedSet(registration));
Atomics.store(started, 0, 1);
