// Treiber's stack, over numbered nodes. It is `Stack`'s list of items, and the free list of both linked structures.
//
//   top = (node, tag)          links[node] = (the node below, the list's length from here down)
//
// - Every change of the top raises its tag, so a compare-and-swap fails if a node has left and come back (ABA).
// - A node's link is written only by the thread that holds the node. Others may read a stale one, but then the top has
//   changed, and they start again.
import { tagged, tagOf, valueOf } from './tagged.js';

export const NO_NODE = -1;

/** Tags start just below their wrap, which makes every use a test of it. */
export const FIRST_TAG = 2 ** 31 - 2;

/**
 * Nodes beyond the capacity. An operation holds one while it runs, and a thread that is killed then never gives it back.
 * Only with more than this many paused or killed can `tryPush` fail below the capacity.
 */
export const SPARE_NODES = 1024;

/** The next state of a tagged word. */
export function advanced(word: bigint, node: number): bigint {
  return tagged(node, (tagOf(word) + 1) | 0);
}

export class NodeList {
  private readonly top: BigInt64Array;

  constructor(
    buffer: SharedArrayBuffer,
    topOffset: number,
    private readonly links: BigInt64Array,
  ) {
    this.top = new BigInt64Array(buffer, topOffset, 1);
  }

  /** Before the buffer is shared: makes this the list of the nodes below `count`. */
  initialise(count: number): void {
    for (let node = 0; node < count; node++) this.links[node] = tagged(node - 1, node + 1);
    this.top[0] = tagged(count - 1, FIRST_TAG);
  }

  /** Returns false if the list has `limit` nodes. Without a limit, as on a free list, the length is not kept up. */
  push(node: number, limit = Infinity): boolean {
    for (;;) {
      const top = Atomics.load(this.top, 0);
      const below = valueOf(top);
      const length = below === NO_NODE || limit === Infinity ? 0 : tagOf(Atomics.load(this.links, below));
      if (length < limit) {
        Atomics.store(this.links, node, tagged(below, length + 1));
        if (Atomics.compareExchange(this.top, 0, top, advanced(top, node)) === top) return true;
      } else if (Atomics.load(this.top, 0) === top) {
        return false;
      }
    }
  }

  pop(): number {
    for (;;) {
      const top = Atomics.load(this.top, 0);
      const node = valueOf(top);
      if (node === NO_NODE) return NO_NODE;
      const below = valueOf(Atomics.load(this.links, node));
      if (Atomics.compareExchange(this.top, 0, top, advanced(top, below)) === top) return node;
    }
  }
}
