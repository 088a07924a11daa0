import { Worker } from 'node:worker_threads';
import { now } from '../../driver/host.js';
import { deferWakes, flushWakes } from '../../driver/trampoline.js';
import { connectMailboxes, Mailbox, MailFlag, newAddress } from '../../threads/mailbox.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { source } from './main.generated.js';
import { CHUNK_BYTES, type FromThread, type ThreadBrief, type ToThread } from './messages.js';
import { Regions } from './regions.js';

/** A blocked caller hears no event of a thread, and so knows only by the time that one has failed to start. */
const LONGEST_START_MS = 30_000;

export interface IoThread {
  readonly threadIndex: number;
  readonly worker: Worker;
  readonly mailbox: Mailbox<ToThread, FromThread>;
  readonly feed: Uint8Array;
  /** When it was started; `undefined` once it is ready. */
  startingSince: number | undefined;
}

export interface ThreadListener {
  onMessage(thread: IoThread, message: Exclude<FromThread, { type: 'ready' }>, body: unknown): void;
  /** The thread has gone, and all its messages have been read. */
  onExit(thread: IoThread, cause: unknown): void;
}

/** A queue's threads, as the caller sees them. They run no user's code, so unlike a pool's they need no supervisor. */
export class ThreadSet {
  readonly handles = new Map<number, IoThread>();
  readonly mail: MailFlag;
  readonly regions = new Regions((region, memory) => {
    for (const { mailbox } of this.handles.values()) mailbox.send({ type: 'region', region }, memory);
  });

  constructor(
    private readonly queue: SharedTaskQueue,
    private readonly listener: ThreadListener,
  ) {
    this.mail = new MailFlag(newAddress(queue.callerBell));
  }

  /** Starts one more thread, if there is an index for it. */
  grow(): void {
    if (this.handles.size < this.queue.bells.length)
      this.spawn(this.queue.bells.findIndex((_, threadIndex) => !this.handles.has(threadIndex)));
  }

  get isStarting(): boolean {
    for (const { startingSince } of this.handles.values()) if (startingSince !== undefined) return true;
    return false;
  }

  readMail(): void {
    if (this.mail.lower()) for (const thread of this.handles.values()) this.readMailOf(thread);
  }

  giveUpOnLateStarters(): void {
    for (const thread of this.handles.values()) {
      if (now() - (thread.startingSince ?? Infinity) < LONGEST_START_MS) continue;
      void thread.worker.terminate();
      this.bury(thread, new Error(`The thread did not start within ${LONGEST_START_MS} ms.`));
    }
  }

  /** Each exit is awaited, so the threads keep the process alive from here on. */
  retire(): void {
    for (const { worker, mailbox } of this.handles.values()) {
      mailbox.send({ type: 'retire' });
      worker.ref();
    }
  }

  private readMailOf(thread: IoThread): void {
    thread.mailbox.drain((message, body) => {
      if (message.type === 'ready') thread.startingSince = undefined;
      else this.listener.onMessage(thread, message, body);
    });
  }

  private spawn(threadIndex: number): void {
    const address = newAddress(this.queue.bells[threadIndex]);
    const [near, far] = connectMailboxes(this.mail.address, address);
    const feed = new SharedArrayBuffer(2 * CHUNK_BYTES);
    const workerData: ThreadBrief = { queue: this.queue.memory, threadIndex, address, mailbox: far, feed };
    // Descriptors belong to the queue, and must outlive the thread that happened to open them.
    const worker = new Worker(source, { eval: true, workerData, transferList: [far.port], trackUnmanagedFds: false });
    const mailbox = new Mailbox<ToThread, FromThread>(near);
    const thread: IoThread = { threadIndex, worker, mailbox, feed: new Uint8Array(feed), startingSince: now() };
    let failure: unknown;
    worker.on('error', (error) => (failure = error));
    worker.on('exit', () => this.bury(thread, failure));
    worker.unref();
    this.handles.set(threadIndex, thread);
    this.regions.forEach((region, memory) => mailbox.send({ type: 'region', region }, memory));
  }

  private bury(thread: IoThread, cause: unknown): void {
    if (this.handles.get(thread.threadIndex) !== thread) return;
    deferWakes();
    this.queue.setAvailable(thread.threadIndex, false);
    this.readMailOf(thread);
    thread.mailbox.close();
    this.handles.delete(thread.threadIndex);
    this.listener.onExit(thread, cause);
    flushWakes();
  }
}
