// The shared memory through which one caller hands tasks to several threads, each of which has a seat.
//
// Layout: two rings, `offered` (tickets) and `finished` (slot numbers); a cache line for each seat, with its doorbell
// and whether it can take a task; and a slab of slots. A slot opens with its state word. The rest is its user's, and
// belongs to the caller while the slot is FREE or has been reaped, and to the claiming thread in between. The rings have
// room for each ordinary slot. Spare slots come after those, for tasks that must not wait for one or use one up.
//
//   state word = generation << 16 | seat << 3 | status          ticket = generation << 16 | slot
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
import { RingQueue } from '../lockfree/ring-queue.js';

const FREE = 0;
const QUEUED = 1;
const RUNNING = 2;
const STOPPING = 3;
const CONDEMNED = 4;
const DONE = 5;

const STATUS = 7;
const SEAT_SHIFT = 3;
const GENERATION_STEP = 1 << 16;
const GENERATION = -GENERATION_STEP;

/** The most ordinary slots, and the most spare ones. */
export const MAX_SLOTS = GENERATION_STEP / 2;
export const MAX_SEATS = 1024;
/** The bytes at the start of each slot that are the board's own. */
export const STATE_BYTES = 4;

const SEAT_WORDS = LINE / 4;
/** The word of a seat's line that holds one of the three states below. */
const AVAILABLE = 1;
const BUSY = 0;
const HAS_ROOM = 1;
/** It has room, and holds no task that could take that up again. */
const IDLE = 2;

/** What a thread is sent in order to open the board. */
export interface BoardMemory {
  readonly offered: SharedArrayBuffer;
  readonly finished: SharedArrayBuffer;
  readonly seats: SharedArrayBuffer;
  readonly slab: SharedArrayBuffer;
  readonly slotBytes: number;
  readonly callerBell: Int32Array;
}

export class Board {
  /** The ordinary ones, which are numbered below this. */
  readonly slots: number;
  readonly spareSlots: number;
  readonly callerBell: Doorbell;
  readonly bells: readonly Doorbell[];
  private readonly offered: RingQueue;
  private readonly finished: RingQueue;
  private readonly seats: Int32Array;
  private readonly states: Int32Array;
  private readonly stride: number;

  constructor(readonly memory: BoardMemory) {
    this.offered = RingQueue.from(memory.offered);
    this.finished = RingQueue.from(memory.finished);
    this.slots = this.offered.capacity;
    this.spareSlots = memory.slab.byteLength / memory.slotBytes - this.slots;
    this.seats = new Int32Array(memory.seats);
    this.states = new Int32Array(memory.slab);
    this.stride = memory.slotBytes / 4;
    this.callerBell = new Doorbell(memory.callerBell);
    this.bells = Array.from(
      { length: this.seats.length / SEAT_WORDS },
      (_, seat) => new Doorbell(this.seats, seat * SEAT_WORDS),
    );
  }

  static create(slots: number, slotBytes: number, seats: number, callerBell: Doorbell, spareSlots = 0): Board {
    const board = new Board({
      offered: new RingQueue(slots).buffer,
      finished: new RingQueue(slots).buffer,
      seats: new SharedArrayBuffer(seats * LINE),
      slab: new SharedArrayBuffer((slots + spareSlots) * slotBytes),
      slotBytes,
      callerBell: callerBell.words,
    });
    // Generations start just below their wrap, as the rings' positions do. Spare slots stay untouched, and cost no memory.
    for (let slot = 0; slot < slots; slot++) board.states[slot * board.stride] = -2 * GENERATION_STEP;
    return board;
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

  /** The seat that claimed the slot, or -1. */
  holder(slot: number): number {
    const state = Atomics.load(this.states, slot * this.stride);
    return (state & STATUS) <= QUEUED ? -1 : (state & ~GENERATION) >> SEAT_SHIFT;
  }

  /** Returns whether the seat's thread was idle. It counts as such again only once it has looked for work. */
  book(seat: number): boolean {
    return Atomics.compareExchange(this.seats, seat * SEAT_WORDS + AVAILABLE, IDLE, HAS_ROOM) === IDLE;
  }

  /** For a seat that has no thread, which must count neither as available nor as awake. */
  markEmpty(seat: number): void {
    this.setAvailable(seat, false);
    this.bells[seat].prepare();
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
  setAvailable(seat: number, available: boolean, isIdle = false): void {
    Atomics.store(this.seats, seat * SEAT_WORDS + AVAILABLE, available ? (isIdle ? IDLE : HAS_ROOM) : BUSY);
  }

  isAvailable(seat: number): boolean {
    return Atomics.load(this.seats, seat * SEAT_WORDS + AVAILABLE) !== BUSY;
  }

  isIdle(seat: number): boolean {
    return Atomics.load(this.seats, seat * SEAT_WORDS + AVAILABLE) === IDLE;
  }

  /** Sees to it that an available thread, if there is one, will look at the ring. Returns whether that took a wake-up. */
  wakeOne(): boolean {
    let sleeper: Doorbell | undefined;
    for (let seat = 0; seat < this.bells.length; seat++) {
      if (!this.isAvailable(seat)) continue;
      if (!this.bells[seat].isUnanswered) return false;
      sleeper ??= this.bells[seat];
    }
    return sleeper?.ring() ?? false;
  }

  /** For when the thread that `wakeOne` counted on is held up, by a long timer callback for one. */
  wakeAll(): void {
    if (this.hasOffers()) this.bells.forEach((bell, seat) => this.isAvailable(seat) && bell.ring());
  }

  // A seated thread's side.

  /** How many of the seats before this one have a thread that wants a core. It is only a hint. */
  countAwakeBefore(seat: number): number {
    let awake = 0;
    for (let other = 0; other < seat; other++) if (!this.bells[other].isUnanswered) awake++;
    return awake;
  }

  /** The caller may have counted on this thread for more offers than it took: finds them another. */
  passOn(): void {
    if (this.hasOffers()) this.wakeOne();
  }

  /** Takes the oldest queued task, and returns its slot. */
  claim(seat: number): number | undefined {
    for (let ticket; (ticket = this.offered.tryPop()) !== undefined;) {
      const slot = this.redeem(ticket, seat);
      if (slot !== undefined) return slot;
      // The caller may be waiting for the room that this stale ticket took.
      this.callerBell.ring();
    }
    return undefined;
  }

  /** Takes the task that a ticket names, and returns its slot, unless it has been withdrawn. */
  redeem(ticket: number, seat: number): number | undefined {
    const slot = ticket & ~GENERATION;
    const queued = (ticket & GENERATION) | QUEUED;
    const running = (ticket & GENERATION) | (seat << SEAT_SHIFT) | RUNNING;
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
