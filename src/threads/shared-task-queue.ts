// The shared memory through which one caller hands tasks to several threads, each of which has an index.
//
// Layout: two rings, `offered` (tickets) and `finished` (slot numbers); a cache line for each thread, with its doorbell
// and whether it can take a task; and a slab of slots. A slot opens with its state word. The rest is its user's, and
// belongs to the caller while the slot is FREE or has been reaped, and to the claiming thread in between. The rings have
// room for each ordinary slot. Spare slots come after those, for tasks that must not wait for one or use one up.
//
//   state word = generation << 16 | threadIndex << 3 | status          ticket = generation << 16 | slot
//
//   FREE --offer--> QUEUED --claim--> RUNNING --requestStop--> STOPPING --condemn--> CONDEMNED
//     ^----withdraw---'                  '-------finish--> DONE <--finish--'
//
// - Where two threads can leave a status, both use compare-and-swap, so exactly one of them does. A task therefore runs
//   at most once, never after it was withdrawn, and its thread is never killed for it once it has finished.
// - A withdrawn task's ticket stays in the ring, and claims nothing because the slot's generation has moved on. If the
//   generation has come full circle, it claims a task that is really queued, whose own ticket then claims nothing.
// - A thread that dies can take a ticket with it, or hold a slot. Both show in the state words, so nothing is lost.
import { Doorbell } from '../driver/doorbell.js';
import { LINE } from '../lockfree/header.js';
import { reserveShared } from '../lockfree/reserve.js';
import { RingQueue } from '../lockfree/ring-queue.js';

const FREE = 0;
const QUEUED = 1;
const RUNNING = 2;
const STOPPING = 3;
const CONDEMNED = 4;
const DONE = 5;

const STATUS = 7;
const THREAD_SHIFT = 3;
const GENERATION_STEP = 1 << 16;
const GENERATION = -GENERATION_STEP;

/** The most ordinary slots, and the most spare ones. */
export const MAX_SLOTS = GENERATION_STEP / 2;
export const MAX_THREADS = 1024;
/** The bytes at the start of each slot that are the shared queue's own. */
export const STATE_BYTES = 4;

const THREAD_WORDS = LINE / 4;
/** The word of a thread's line that holds one of the four states below. */
const AVAILABLE = 1;
/** A spare index that no thread has had yet, nor any after it. */
const UNUSED = -1;
const BUSY = 0;
const HAS_ROOM = 1;
/** It has room, and holds no task that could take that up again. */
const IDLE = 2;

/** What a thread is sent in order to open the shared queue. */
export interface QueueMemory {
  readonly offered: SharedArrayBuffer;
  readonly finished: SharedArrayBuffer;
  readonly threads: SharedArrayBuffer;
  readonly slab: SharedArrayBuffer;
  readonly slotBytes: number;
  /** How many threads may serve at once. Further indices are spare, for those that replace stuck ones. */
  readonly threadLimit: number;
  readonly callerBellWords: Int32Array;
  readonly callerBellIndex: number;
}

export class SharedTaskQueue {
  /** The ordinary ones, which are numbered below this. */
  readonly slots: number;
  readonly spareSlots: number;
  readonly callerBell: Doorbell;
  readonly bells: readonly Doorbell[];
  private readonly offered: RingQueue;
  private readonly finished: RingQueue;
  private readonly threads: Int32Array;
  private readonly states: Int32Array;
  private readonly stride: number;

  constructor(readonly memory: QueueMemory) {
    this.offered = RingQueue.from(memory.offered);
    this.finished = RingQueue.from(memory.finished);
    this.slots = this.offered.capacity;
    this.spareSlots = memory.slab.byteLength / memory.slotBytes - this.slots;
    this.threads = new Int32Array(memory.threads);
    this.states = new Int32Array(memory.slab, 0, memory.slab.byteLength / 4);
    this.stride = memory.slotBytes / 4;
    this.callerBell = new Doorbell(memory.callerBellWords, memory.callerBellIndex);
    this.bells = Array.from(
      { length: this.threads.length / THREAD_WORDS },
      (_, threadIndex) => new Doorbell(this.threads, threadIndex * THREAD_WORDS),
    );
  }

  static create(
    slots: number,
    slotBytes: number,
    threads: number,
    callerBell: Doorbell,
    spare = { slots: 0, threads: 0 },
  ): SharedTaskQueue {
    const queue = new SharedTaskQueue({
      offered: new RingQueue(slots).buffer,
      finished: new RingQueue(slots).buffer,
      threads: new SharedArrayBuffer((threads + spare.threads) * LINE),
      slab: reserveShared((slots + spare.slots) * slotBytes),
      slotBytes,
      threadLimit: threads,
      callerBellWords: callerBell.words,
      callerBellIndex: callerBell.index,
    });
    // The first generations start just below their wrap, as the rings' positions do. Other slots cost no memory until used.
    for (let slot = 0; slot < Math.min(slots, 4); slot++) queue.states[slot * queue.stride] = -2 * GENERATION_STEP;
    for (let index = threads; index < queue.bells.length; index++)
      queue.threads[index * THREAD_WORDS + AVAILABLE] = UNUSED;
    return queue;
  }

  // The caller's side.

  /** False while tickets of withdrawn tasks fill the ring. Only the caller pushes, so a true answer stays true. */
  canOffer(): boolean {
    return !this.offered.isSurelyFull();
  }

  /** Queues a free slot, after `canOffer`. Follow one or more offers with {@link wakeOne}. */
  offer(slot: number): void {
    this.offered.tryPush(this.reserve(slot));
  }

  /** Queues a free slot past the ring, and returns its ticket, which the caller has to send to one thread. */
  reserve(slot: number): number {
    return this.renew(slot) | slot;
  }

  /** Returns whether the task was still queued, and now never runs. */
  withdraw(slot: number): boolean {
    return this.move(slot, QUEUED, FREE);
  }

  requestStop(slot: number): boolean {
    return this.move(slot, RUNNING, STOPPING);
  }

  /** Returns whether the task has not finished. Its thread then takes no other, and may be killed. */
  condemn(slot: number): boolean {
    return this.move(slot, STOPPING, CONDEMNED);
  }

  /** The index of the thread that claimed the slot, or -1. */
  holder(slot: number): number {
    const state = Atomics.load(this.states, slot * this.stride);
    return (state & STATUS) <= QUEUED ? -1 : (state & ~GENERATION) >> THREAD_SHIFT;
  }

  /** Returns whether the thread was idle. It counts as such again only once it has looked for work. */
  book(threadIndex: number): boolean {
    return Atomics.compareExchange(this.threads, threadIndex * THREAD_WORDS + AVAILABLE, IDLE, HAS_ROOM) === IDLE;
  }

  /** For an index that has no thread, which must count neither as available nor as awake. */
  markEmpty(threadIndex: number): void {
    this.setAvailable(threadIndex, false);
    this.bells[threadIndex].prepare();
  }

  hasFinished(): boolean {
    return !this.finished.isSurelyEmpty();
  }

  reap(): number | undefined {
    return this.finished.tryPop();
  }

  // Both sides.

  isSpare(slot: number): boolean {
    return slot >= this.slots;
  }

  hasOffers(): boolean {
    return !this.offered.isSurelyEmpty();
  }

  /** A thread says so before it looks for work. After it says the opposite, it calls {@link passOn}. */
  setAvailable(threadIndex: number, available: boolean, isIdle = false): void {
    Atomics.store(this.threads, threadIndex * THREAD_WORDS + AVAILABLE, available ? (isIdle ? IDLE : HAS_ROOM) : BUSY);
  }

  isAvailable(threadIndex: number): boolean {
    return Atomics.load(this.threads, threadIndex * THREAD_WORDS + AVAILABLE) > BUSY;
  }

  isIdle(threadIndex: number): boolean {
    return Atomics.load(this.threads, threadIndex * THREAD_WORDS + AVAILABLE) === IDLE;
  }

  /** Sees to it that an available thread, if there is one, will look at the ring. Returns whether that took a wake-up. */
  wakeOne(): boolean {
    let sleeper: Doorbell | undefined;
    for (let threadIndex = 0; threadIndex < this.bells.length; threadIndex++) {
      const state = Atomics.load(this.threads, threadIndex * THREAD_WORDS + AVAILABLE);
      if (state === UNUSED) break;
      if (state === BUSY) continue;
      if (!this.bells[threadIndex].isUnanswered) return false;
      sleeper ??= this.bells[threadIndex];
    }
    return sleeper?.ring() ?? false;
  }

  /** For when the thread that `wakeOne` counted on is held up, by a long timer callback for one. */
  wakeAll(): void {
    if (this.hasOffers()) this.bells.forEach((bell, threadIndex) => this.isAvailable(threadIndex) && bell.ring());
  }

  // A thread's side.

  /** How many of the threads before this one want a core. It is only a hint. */
  countAwakeBefore(threadIndex: number): number {
    let awake = 0;
    for (let other = 0; other < threadIndex; other++) if (!this.bells[other].isUnanswered) awake++;
    return awake;
  }

  /** The caller may have counted on this thread for more offers than it took: finds them another. */
  passOn(): void {
    if (this.hasOffers()) this.wakeOne();
  }

  /** Takes the oldest queued task, and returns its slot. */
  claim(threadIndex: number): number | undefined {
    for (let ticket; (ticket = this.offered.tryPop()) !== undefined;) {
      const slot = this.redeem(ticket, threadIndex);
      if (slot !== undefined) return slot;
      // The caller may be waiting for the room that this stale ticket took.
      this.callerBell.ring();
    }
    return undefined;
  }

  /** Takes the task that a ticket names, and returns its slot, unless it has been withdrawn. */
  redeem(ticket: number, threadIndex: number): number | undefined {
    const slot = ticket & ~GENERATION;
    const queued = (ticket & GENERATION) | QUEUED;
    const running = (ticket & GENERATION) | (threadIndex << THREAD_SHIFT) | RUNNING;
    return Atomics.compareExchange(this.states, slot * this.stride, queued, running) === queued ? slot : undefined;
  }

  /** Only until `finish`, after which the slot may be another task's. */
  isStopRequested(slot: number): boolean {
    return (Atomics.load(this.states, slot * this.stride) & STATUS) !== RUNNING;
  }

  /** Returns false if the task was condemned. Otherwise follow it with `publish`, or tell the caller some other way. */
  finish(slot: number): boolean {
    return this.move(slot, RUNNING, DONE) || this.move(slot, STOPPING, DONE);
  }

  /** Only for an ordinary slot. Each is in this ring at most once, so there is always room. */
  publish(slot: number): void {
    this.finished.tryPush(slot);
    this.callerBell.ring();
  }

  private renew(slot: number): number {
    const generation = (Atomics.load(this.states, slot * this.stride) + GENERATION_STEP) & GENERATION;
    Atomics.store(this.states, slot * this.stride, generation | QUEUED);
    return generation;
  }

  private move(slot: number, from: number, to: number): boolean {
    const state = Atomics.load(this.states, slot * this.stride);
    if ((state & STATUS) !== from) return false;
    return Atomics.compareExchange(this.states, slot * this.stride, state, (state & ~STATUS) | to) === state;
  }
}
