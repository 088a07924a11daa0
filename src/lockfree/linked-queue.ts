// Layout: the header; the head, the tail and the top of the free list, a cache line each; for each node a tagged 64-bit
// `next`, then a 64-bit link of the free list, then a 32-bit item.
//
// - The head is a dummy node, and the oldest item is in the one after it. A push is the compare-and-swap that links a
//   node after the last; a pop is the one that moves the head.
// - The tail is at most one node behind, and never behind the head. Whoever finds it behind moves it on.
// - Every change of a word raises its tag, which defeats ABA. It also makes the head's tag count the pops and the tail's
//   the pushes, so their difference is the length.
import { allocate, capacityOf, checkInt32, Existing, LINE, type Format } from './header.js';
import { advanced, FIRST_TAG, NO_NODE, NodeList, SPARE_NODES } from './node-list.js';
import { tagged, tagOf, valueOf } from './tagged.js';

const HEAD = LINE / 8;
const TAIL = (2 * LINE) / 8;
const NODES = 4 * LINE;

function nodesFor(capacity: number): number {
  return capacity + 1 + SPARE_NODES;
}

const FORMAT: Format = {
  name: 'LinkedQueue',
  magic: 0x4c4e4b51,
  byteLength: (capacity) => NODES + 20 * nodesFor(capacity),
};

/**
 * A bounded first-in, first-out queue of 32-bit integers for any number of threads, after Michael and Scott. It is
 * lock-free: a thread that is paused or killed at any point blocks no other. `RingQueue` does the same job faster.
 *
 * @example
 * ```ts
 * const queue = new LinkedQueue(16);
 * queue.tryPush(1);
 * queue.tryPush(2);
 * LinkedQueue.from(queue.buffer).tryPop(); // 1
 * ```
 */
export class LinkedQueue {
  /** Send this to another thread, and open it there with `from`. */
  readonly buffer: SharedArrayBuffer;
  readonly capacity: number;
  private readonly ends: BigInt64Array;
  private readonly nexts: BigInt64Array;
  private readonly items: Int32Array;
  private readonly free: NodeList;

  /** @param capacity - From 1 to 2^24. */
  constructor(capacity: number);
  /** @internal */
  constructor(existing: Existing);
  constructor(from: number | Existing) {
    const buffer = (this.buffer = from instanceof Existing ? from.buffer : allocate(FORMAT, from));
    this.capacity = capacityOf(buffer);
    const nodes = nodesFor(this.capacity);
    this.ends = new BigInt64Array(buffer, 0, NODES / 8);
    this.nexts = new BigInt64Array(buffer, NODES, nodes);
    this.free = new NodeList(buffer, 3 * LINE, new BigInt64Array(buffer, NODES + 8 * nodes, nodes));
    this.items = new Int32Array(buffer, NODES + 16 * nodes);
    if (from instanceof Existing) return;
    const dummy = nodes - 1;
    this.free.initialise(dummy);
    this.nexts.fill(tagged(NO_NODE, FIRST_TAG));
    this.ends[HEAD] = this.ends[TAIL] = tagged(dummy, FIRST_TAG);
  }

  /** Opens the queue that `buffer` belongs to. */
  static from(buffer: SharedArrayBuffer): LinkedQueue {
    return new LinkedQueue(new Existing(FORMAT, buffer));
  }

  /** Returns `false` if the queue is full. */
  tryPush(item: number): boolean {
    checkInt32('LinkedQueue.tryPush', item);
    const node = this.free.pop();
    if (node === NO_NODE) return false;
    Atomics.store(this.items, node, item);
    Atomics.store(this.nexts, node, advanced(Atomics.load(this.nexts, node), NO_NODE));
    if (this.append(node)) return true;
    this.free.push(node);
    return false;
  }

  /** Returns `undefined` if the queue is empty. */
  tryPop(): number | undefined {
    const { ends } = this;
    for (;;) {
      const head = Atomics.load(ends, HEAD);
      const tail = Atomics.load(ends, TAIL);
      const oldest = valueOf(Atomics.load(this.nexts, valueOf(head)));
      if (Atomics.load(ends, HEAD) !== head) continue;
      if (oldest === NO_NODE) return undefined;
      if (valueOf(head) === valueOf(tail)) {
        Atomics.compareExchange(ends, TAIL, tail, advanced(tail, oldest));
        continue;
      }
      // Before the swap, after which another pop may free the node.
      const item = Atomics.load(this.items, oldest);
      if (Atomics.compareExchange(ends, HEAD, head, advanced(head, oldest)) !== head) continue;
      this.free.push(valueOf(head));
      return item;
    }
  }

  private append(node: number): boolean {
    const { ends, nexts } = this;
    for (;;) {
      const tail = Atomics.load(ends, TAIL);
      const next = Atomics.load(nexts, valueOf(tail));
      if (Atomics.load(ends, TAIL) !== tail) continue;
      if (valueOf(next) !== NO_NODE) {
        Atomics.compareExchange(ends, TAIL, tail, advanced(tail, valueOf(next)));
        continue;
      }
      if (((tagOf(tail) - tagOf(Atomics.load(ends, HEAD))) | 0) >= this.capacity) return false;
      if (Atomics.compareExchange(nexts, valueOf(tail), next, advanced(next, node)) !== next) continue;
      Atomics.compareExchange(ends, TAIL, tail, advanced(tail, node));
      return true;
    }
  }
}
