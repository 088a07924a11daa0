import { addSource, removeSource, requestPump, threadDoorbell, type Source } from '../../driver/sources.js';
import { setRealTimer } from '../../driver/timers.js';
import { deferWakes, flushWakes } from '../../driver/trampoline.js';
import { Dispatcher } from '../../threads/dispatcher.js';
import { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { lostWith, type Ending, type ThreadListener } from '../../threads/thread-set.js';
import { pack, unpack, type PackedValue } from '../../wire/packed-value.js';
import type { Backend, IoStats, Submission } from '../backend.js';
import { IoThreads, type IoThread } from './io-threads.js';
import { CHUNK_BYTES, feedOffset, OUT_OF_REACH, type FromThread } from './messages.js';
import { SlotCodec } from './slot-codec.js';
import { slotBytesFor } from './slots.js';

/** An entry that no thread has taken after this long is held up behind a slow call, and gets another thread. */
const STALL_MS = 2;

/** Makes system calls on threads that take them from a shared queue. */
export class ThreadBackend implements Backend, Source, ThreadListener<IoThread, FromThread> {
  private readonly queue: SharedTaskQueue;
  private readonly entries: Dispatcher<Submission>;
  private readonly threads: IoThreads;
  private readonly codec: SlotCodec;
  private readonly counts = { operations: 0, batches: 0, wakeups: 0 };
  private unpublished = false;
  private watched = false;
  private clearStallTimer: (() => void) | undefined;
  private onClosed: (() => void) | undefined;

  constructor(entries: number, threads: number) {
    this.queue = SharedTaskQueue.create(entries, slotBytesFor(entries), threads, threadDoorbell());
    this.threads = new IoThreads(this.queue, this);
    this.codec = new SlotCodec(this.queue.memory, this.threads.regions);
    this.entries = new Dispatcher(this.queue, {
      place: (submission, slot) => {
        this.codec.stage(submission, slot);
        this.queue.offer(slot);
        this.unpublished = true;
        return true;
      },
    });
    this.threads.grow();
  }

  submit(submission: Submission): void {
    // A thread may have failed while nobody was looking, which must not count against this entry.
    if (!this.watched && this.threads.mail.isUp) this.poll();
    this.counts.operations += submission.calls.length;
    this.entries.add(submission);
    this.unpublished = true;
    if (!this.watched) this.watch(true);
    requestPump();
  }

  withdraw(submission: Submission): boolean {
    if (!this.entries.withdraw(submission)) return false;
    if (this.entries.size === 0) this.watch(false);
    else requestPump();
    return true;
  }

  cutShort({ slot }: Submission): void {
    this.queue.requestStop(slot);
  }

  submissions(): Submission[] {
    return this.entries.entries();
  }

  allocate(size: number): Buffer {
    return this.threads.regions.allocate(size);
  }

  isRegistered(bytes: Uint8Array): boolean {
    return this.threads.regions.regionOf(bytes) !== OUT_OF_REACH;
  }

  stats(): IoStats {
    return { ...this.counts };
  }

  close(onClosed: () => void): void {
    this.onClosed = onClosed;
    for (const thread of this.threads.handles.values()) this.threads.retire(thread);
    this.settleIfEmpty();
  }

  isReady(): boolean {
    return this.unpublished || this.queue.hasFinished() || this.threads.mail.isUp || this.entries.canAdvance();
  }

  poll(): void {
    deferWakes();
    this.reap();
    this.threads.readMail();
    this.entries.advance();
    if (this.unpublished) this.publish();
    flushWakes();
    this.settleIfEmpty();
  }

  heartbeat(): void {
    this.poll();
  }

  onMessage(thread: IoThread, message: FromThread, body: unknown): void {
    const { slot } = message;
    if (message.type === 'describe') return this.describe(thread, slot);
    const submission = this.entries.at(slot)!;
    const results = unpack(body as PackedValue) as unknown[];
    let error = message.type === 'end' && message.failed ? results.pop() : undefined;
    try {
      this.codec.addResults(submission, slot, results);
    } catch (cause) {
      error ??= cause;
    }
    if (message.type === 'end') return this.end(submission, error);
    const { bytes } = submission.calls[message.call];
    const isUsable = error === undefined && !submission.abandoned && bytes!.length > message.from;
    const chunk = isUsable ? bytes!.subarray(message.from, message.from + CHUNK_BYTES) : [];
    thread.feed.set(chunk, feedOffset(message.from));
    thread.mailbox.send({ type: 'answer' }, chunk.length);
  }

  onExit(thread: IoThread, ending: Ending): void {
    this.reap();
    for (const held of this.entries.inSlots()) {
      if (this.queue.holder(held.slot) === thread.threadIndex)
        this.end(held, lostWith(ending, 'IoQueue: a thread ended in the middle of this call'));
    }
    this.entries.recall();
    // The recalled tickets may fill the ring, so that nothing else would lead to a thread that clears them.
    if (this.entries.size > 0) this.unpublished = true;
    // Another start would fail the same way.
    if (this.threads.handles.size === 0 && !thread.ready) this.failAll(ending);
  }

  private describe({ mailbox }: IoThread, slot: number): void {
    try {
      mailbox.send({ type: 'answer' }, pack(this.codec.callsIn(slot)));
    } catch (error) {
      // An option was something that cannot be cloned.
      mailbox.send({ type: 'answer' }, pack(error));
    }
  }

  private publish(): void {
    this.unpublished = false;
    this.counts.batches++;
    if (this.queue.wakeOne()) this.counts.wakeups++;
    if (this.threads.handles.size === 0 && this.entries.size > 0) this.threads.grow();
    if (this.clearStallTimer === undefined && this.entries.size > 0) this.watchForStall();
  }

  /** One thread keeps up with quick calls, and more would only take cores from the caller. So more come only now. */
  private watchForStall(): void {
    const earlier = this.entries.submitted;
    this.clearStallTimer = setRealTimer(STALL_MS, () => {
      this.clearStallTimer = undefined;
      if (!this.queue.hasOffers()) return;
      const inSlots = this.entries.inSlots();
      const oldestQueued = inSlots.find(({ slot }) => this.queue.holder(slot) < 0);
      if ((oldestQueued?.order ?? -1) < earlier) this.recruit(inSlots);
      if (this.entries.size > 0) this.watchForStall();
    });
  }

  private recruit(inSlots: readonly Submission[]): void {
    const { queue, threads } = this;
    for (const threadIndex of new Set(inSlots.map(({ slot }) => queue.holder(slot)))) {
      if (threadIndex < 0 || !queue.isAvailable(threadIndex)) continue;
      // If its call has ended meanwhile, the thread sees this or hears the bell, and puts it right.
      queue.setAvailable(threadIndex, false);
      queue.bells[threadIndex].ring();
    }
    queue.wakeOne();
    if (!threads.isStarting && !queue.bells.some((_, threadIndex) => queue.isAvailable(threadIndex))) threads.grow();
  }

  private failAll(ending: Ending): void {
    for (const waiting of this.entries.entries()) {
      if (this.entries.withdraw(waiting)) waiting.end(lostWith(ending, 'IoQueue: its thread failed to start'));
    }
  }

  /** Keeps the process alive exactly while there is something to wait for, and moves a `close` along. */
  private settleIfEmpty(): void {
    if (this.entries.size > 0) return;
    const awaitsThreads = this.onClosed !== undefined && this.threads.handles.size > 0;
    this.watch(awaitsThreads);
    if (!awaitsThreads && this.onClosed !== undefined) void this.threads.afterSupervisor().then(this.onClosed);
  }

  private reap(): void {
    // The loop terminates: no fiber runs meanwhile, so the only new entries are closes of files.
    for (let slot; (slot = this.queue.reap()) !== undefined;) {
      const submission = this.entries.at(slot)!;
      let error: unknown;
      try {
        this.codec.collect(submission, slot);
      } catch (cause) {
        error = cause;
      }
      this.end(submission, error);
    }
  }

  private end(submission: Submission, error: unknown): void {
    this.entries.remove(submission);
    submission.end(error);
  }

  private watch(watched: boolean): void {
    if (watched !== this.watched) (watched ? addSource : removeSource)(this);
    this.watched = watched;
    if (watched) return;
    this.clearStallTimer?.();
    this.clearStallTimer = undefined;
  }
}
