// Layout: the header; the head; the tail, a cache line each; then one tagged 64-bit cell for each place.
//
// Items have consecutive positions, and position p uses cell p % capacity. The cell's tag goes from empty(p) to full(p)
// to empty(p + capacity), each time by one compare-and-swap that also carries the item. That swap is the whole push
// or pop: there is no claimed-but-unpublished state in which a dead thread could leave a cell.
//
// Head and tail are only hints, at most one position behind. Whoever finds one behind moves it on.
import { allocate, capacityOf, checkInt32, Existing, LINE, type Format } from './header.js';
import { tagged, tagOf, valueOf } from './tagged.js';

const HEAD = LINE / 4;
const TAIL = (2 * LINE) / 4;
const CELLS = 3 * LINE;
const FORMAT: Format = { name: 'RingQueue', magic: 0x52494e47, byteLength: (capacity) => CELLS + 8 * capacity };

function empty(position: number): number {
  return position << 1;
}

function full(position: number): number {
  return (position << 1) | 1;
}

/**
 * A bounded first-in, first-out queue of 32-bit integers for any number of threads, in one ring of shared memory. It is
 * lock-free: a thread that is paused or killed at any point blocks no other.
 *
 * @example
 * ```ts
 * const queue = new RingQueue(1024);
 * const sameQueue = RingQueue.from(queue.buffer); // on any thread that was sent the buffer
 * queue.tryPush(7);
 * sameQueue.tryPop(); // 7
 * ```
 */
export class RingQueue {
  /** Send this to another thread, and open it there with `from`. */
  readonly buffer: SharedArrayBuffer;
  readonly capacity: number;
  private readonly hints: Int32Array;
  private readonly cells: BigInt64Array;
  /** Where positions wrap: a multiple of the capacity, so that they keep their cells. */
  private readonly period: number;

  /** @param capacity - From 1 to 2^24. */
  constructor(capacity: number);
  /** @internal */
  constructor(existing: Existing);
  constructor(from: number | Existing) {
    this.buffer = from instanceof Existing ? from.buffer : allocate(FORMAT, from);
    this.capacity = capacityOf(this.buffer);
    this.hints = new Int32Array(this.buffer);
    this.cells = new BigInt64Array(this.buffer, CELLS);
    this.period = 2 ** 30 - (2 ** 30 % this.capacity);
    if (from instanceof Existing) return;
    // Starting just below the wrap makes every use a test of it.
    const start = this.period - 2;
    this.hints[HEAD] = this.hints[TAIL] = start;
    for (let offset = 0; offset < from; offset++) {
      const position = this.after(start, offset);
      this.cells[position % from] = tagged(0, empty(position));
    }
  }

  /** Opens the queue that `buffer` belongs to. */
  static from(buffer: SharedArrayBuffer): RingQueue {
    return new RingQueue(new Existing(FORMAT, buffer));
  }

  /** Returns `false` if the queue is full. */
  tryPush(item: number): boolean {
    checkInt32('RingQueue.tryPush', item);
    for (;;) {
      const position = Atomics.load(this.hints, TAIL);
      const vacant = tagged(0, empty(position));
      const found = Atomics.compareExchange(this.cells, position % this.capacity, vacant, tagged(item, full(position)));
      const pushed = found === vacant;
      if (!pushed && this.isLapBehind(found, position)) return false;
      Atomics.compareExchange(this.hints, TAIL, position, this.after(position, 1));
      if (pushed) return true;
    }
  }

  /** Returns `undefined` if the queue is empty. */
  tryPop(): number | undefined {
    for (;;) {
      const position = Atomics.load(this.hints, HEAD);
      const index = position % this.capacity;
      const cell = Atomics.load(this.cells, index);
      const tag = tagOf(cell);
      if (tag === empty(position)) return undefined;
      const popped =
        tag === full(position) &&
        Atomics.compareExchange(this.cells, index, cell, tagged(0, empty(this.after(position, this.capacity)))) ===
          cell;
      Atomics.compareExchange(this.hints, HEAD, position, this.after(position, 1));
      if (popped) return valueOf(cell);
    }
  }

  /**
   * True only if `tryPop` would have found nothing. A lagging hint can make it false for an empty queue.
   *
   * @internal
   */
  isSurelyEmpty(): boolean {
    const position = Atomics.load(this.hints, HEAD);
    return tagOf(Atomics.load(this.cells, position % this.capacity)) === empty(position);
  }

  /**
   * Likewise for `tryPush`.
   *
   * @internal
   */
  isSurelyFull(): boolean {
    const position = Atomics.load(this.hints, TAIL);
    return this.isLapBehind(Atomics.load(this.cells, position % this.capacity), position);
  }

  private isLapBehind(cell: bigint, position: number): boolean {
    return tagOf(cell) === full(this.after(position, this.period - this.capacity));
  }

  private after(position: number, steps: number): number {
    const sum = position + steps;
    return sum >= this.period ? sum - this.period : sum;
  }
}
