// The main file of the supervisor thread. It runs no user's code and is never busy for long, so it always hears of a
// thread's end, and can answer for the relay.
import { parentPort, receiveMessageOnPort, workerData } from 'node:worker_threads';
import { describeField } from '../wire/error-form.js';
import { pack } from '../wire/packed-value.js';
import { makeBallast } from './ballast.js';
import { withEnvironmentData } from './environment-data.js';
import { launchThread } from './launch.js';
import { Mailbox } from './mailbox.js';
import { WORKER_DATA } from './orders.js';
import type { Brief, Notice, Order, Registration, SpawnOrder, SupervisorData, ThreadStart } from './orders.js';
import { Relay } from './relay.js';
import { Reserves } from './reserves.js';
import { SharedTaskQueue } from './shared-task-queue.js';
import { Supervised } from './supervised.js';

/** Enough to make V8 start a collection, without which an idle supervisor would keep the memory of every closed pool. */
const BALLAST_BYTES = 256 * 1024 * 1024;

/** The threads of one pool or queue. */
class SupervisedSet {
  private readonly threads = new Map<number, Supervised>();
  private readonly relay = new Relay(() => this.obeyNextOrder());
  private readonly reserves = new Reserves((order) => this.spawn(order));
  private readonly notices: Mailbox<Notice, never>;
  private queue: SharedTaskQueue | undefined = undefined;

  constructor(private readonly registration: Registration) {
    this.notices = new Mailbox(registration.notices);
    registration.orders.on('message', (order: Order) => this.obey(order)).on('close', () => this.end());
  }

  private obey(order: Order): void {
    if (order.type === 'spawn' && order.isReserve) this.reserves.add(order);
    else if (order.type === 'spawn') this.spawn(order);
    else if (order.type === 'define') this.relay.define(order.number, order.program);
    else if (order.type === 'keep') this.relay.keepOnly(order.numbers);
    else if (order.type === 'share') this.relay.share(order.number, order.buffer);
    else if (order.type === 'unshare') this.relay.unshareAll();
    else if (order.type === 'hold') this.relay.hold(order.key, order.input);
    else if (order.type === 'drop') this.relay.drop(order.key);
    else this.obeyFor(order.threadIndex, order.type);
  }

  private obeyFor(threadIndex: number, type: 'hasten' | 'cancel' | 'kill'): void {
    const reserve = this.reserves.take(threadIndex);
    if (type === 'kill') this.threads.get(threadIndex)?.kill();
    if (reserve === undefined) return;
    if (type === 'hasten') this.spawn(reserve);
    else this.report({ type: 'exited', threadIndex, exitCode: 0 }, undefined);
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

  private spawn({ brief }: SpawnOrder): void {
    const { source, launch, workerData } = this.registration.blueprint;
    const { threadIndex } = brief;
    this.queue ??= new SharedTaskQueue(brief.queue);
    try {
      const { environmentData = [] } = this.registration;
      if (typeof environmentData === 'string') throw new Error(`setEnvironmentData: ${environmentData}`);
      const data = new Map([...environmentData, [WORKER_DATA, workerData!]]);
      const thread = withEnvironmentData(data, () => launchThread(source, launch, workerData?.value));
      const supervised = new Supervised(thread, (type, exitCode, error) =>
        this.report({ type, threadIndex, exitCode }, error),
      );
      this.threads.set(threadIndex, supervised);
      const onStarted = this.reserves.track();
      thread.once('online', onStarted).once('exit', onStarted);
      const start: ThreadStart<Brief> = { brief, relay: this.relay.connect(() => supervised.onPortClosed()) };
      thread.postMessage(start, [brief.mailbox.port, start.relay.port]);
    } catch (error) {
      this.report({ type: 'exited', threadIndex, exitCode: 1 }, error);
    }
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
    this.reserves.clear();
    this.relay.dropAll();
    this.notices.close();
    this.queue = undefined;
    setImmediate(makeBallast, BALLAST_BYTES);
  }
}

const { port, started } = workerData as SupervisorData;
port.on('message', (registration: Registration | undefined) => registration && new SupervisedSet(registration));
Atomics.store(started, 0, 1);
