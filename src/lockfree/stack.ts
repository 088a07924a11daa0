// Layout: the header; the top of the items and the top of the free list, a cache line each; a 64-bit link for each
// node; a 32-bit item for each node.
//
// A node is in one of the two lists or held by one thread, and only that thread touches its item.
import { allocate, capacityOf, checkInt32, Existing, LINE, type Format } from './header.js';
import { NO_NODE, NodeList, SPARE_NODES } from './node-list.js';

const LINKS = 3 * LINE;
const FORMAT: Format = {
  name: 'Stack',
  magic: 0x5354434b,
  byteLength: (capacity) => LINKS + 12 * (capacity + SPARE_NODES),
};

/**
 * A bounded last-in, first-out stack of 32-bit integers for any number of threads, after Treiber. It is lock-free: a
 * thread that is paused or killed at any point blocks no other.
 *
 * @example
 * ```ts
 * const stack = new Stack(16);
 * stack.tryPush(1);
 * stack.tryPush(2);
 * Stack.from(stack.buffer).tryPop(); // 2
 * ```
 */
export class Stack {
  /** Send this to another thread, and open it there with `from`. */
  readonly buffer: SharedArrayBuffer;
  readonly capacity: number;
  private readonly used: NodeList;
  private readonly free: NodeList;
  private readonly items: Int32Array;

  /** @param capacity - From 1 to 2^24. */
  constructor(capacity: number);
  /** @internal */
  constructor(existing: Existing);
  constructor(from: number | Existing) {
    const buffer = (this.buffer = from instanceof Existing ? from.buffer : allocate(FORMAT, from));
    this.capacity = capacityOf(buffer);
    const nodes = this.capacity + SPARE_NODES;
    const links = new BigInt64Array(buffer, LINKS, nodes);
    this.items = new Int32Array(buffer, LINKS + links.byteLength);
    this.used = new NodeList(buffer, LINE, links);
    this.free = new NodeList(buffer, 2 * LINE, links);
    if (from instanceof Existing) return;
    this.used.initialise(0);
    this.free.initialise(nodes);
  }

  /** Opens the stack that `buffer` belongs to. */
  static from(buffer: SharedArrayBuffer): Stack {
    return new Stack(new Existing(FORMAT, buffer));
  }

  /** Returns `false` if the stack is full. */
  tryPush(item: number): boolean {
    checkInt32('Stack.tryPush', item);
    const node = this.free.pop();
    if (node === NO_NODE) return false;
    Atomics.store(this.items, node, item);
    if (this.used.push(node, this.capacity)) return true;
    this.free.push(node);
    return false;
  }

  /** Returns `undefined` if the stack is empty. */
  tryPop(): number | undefined {
    const node = this.used.pop();
    if (node === NO_NODE) return undefined;
    const item = Atomics.load(this.items, node);
    this.free.push(node);
    return item;
  }
}
