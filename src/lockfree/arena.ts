// Blocks of shared memory, in a few sizes, for values that do not fit in a slot of the shared task queue.
//
// Layout: one owner word for each block, in a buffer of their own; and the blocks, smallest first. A word is 0 while its
// block is free, and otherwise names the slot that holds it.
//
// Taking a block is one compare-and-swap, which also records the owner. So whenever a thread dies, the words alone say
// which blocks its slots held, and there is no list that it could leave half changed.
import { reserveShared } from './reserve.js';

const FREE = 0;

/** What `take` returns when no block is large enough and free. */
export const NO_BLOCK = -1;

interface SizeClass {
  readonly bytes: number;
  readonly count: number;
}

/** What a thread is sent in order to open the arena. */
export interface ArenaMemory {
  /** Smallest first. */
  readonly classes: readonly SizeClass[];
  readonly owners: SharedArrayBuffer;
  readonly blocks: SharedArrayBuffer;
}

/** One thread's view of one size class. */
interface Shelf {
  readonly bytes: number;
  readonly offset: number;
  /** Its blocks are numbered from `first` up to `end`, and this thread takes only those below `usableEnd`. */
  readonly first: number;
  readonly usableEnd: number;
  readonly end: number;
  /** Where the next search starts. It prefers low numbers, so that a light load keeps using the same few pages. */
  next: number;
}

export class Arena {
  readonly largestBlock: number;
  private readonly owners: Int32Array;
  private readonly shelves: Shelf[] = [];

  /** @param share - The part of each class that this thread may take, from 0 to 1. */
  constructor(
    readonly memory: ArenaMemory,
    share = 1,
  ) {
    this.owners = new Int32Array(memory.owners);
    let [first, offset] = [0, 0];
    for (const { bytes, count } of memory.classes) {
      const usableEnd = first + Math.ceil(count * share);
      this.shelves.push({ bytes, offset, first, usableEnd, end: first + count, next: first });
      first += count;
      offset += bytes * count;
    }
    this.largestBlock = memory.classes.at(-1)!.bytes;
  }

  static allocate(classes: readonly SizeClass[]): ArenaMemory {
    return {
      classes,
      owners: new SharedArrayBuffer(classes.reduce((sum, { count }) => sum + 4 * count, 0)),
      blocks: reserveShared(classes.reduce((sum, { bytes, count }) => sum + bytes * count, 0)),
    };
  }

  /** Only tests read it, to find leaks. */
  get blocksInUse(): number {
    return this.owners.reduce((sum, _, block) => sum + (Atomics.load(this.owners, block) === FREE ? 0 : 1), 0);
  }

  /** Takes the smallest free block of at least `bytes` for a slot, and returns its number. */
  take(bytes: number, slot: number): number {
    for (const shelf of this.shelves) {
      const block = shelf.bytes >= bytes ? this.takeFrom(shelf, slot) : NO_BLOCK;
      if (block !== NO_BLOCK) return block;
    }
    return NO_BLOCK;
  }

  offsetOf(block: number): number {
    const { offset, first, bytes } = this.shelfOf(block);
    return offset + (block - first) * bytes;
  }

  /** Does nothing if the slot no longer holds the block, so a release that may have happened can be repeated. */
  release(block: number, slot: number): void {
    if (Atomics.compareExchange(this.owners, block, slot + 1, FREE) !== slot + 1) return;
    const shelf = this.shelfOf(block);
    if (block < shelf.next) shelf.next = block;
  }

  /** For a slot whose thread has died, perhaps before it could say which block it took. */
  releaseAll(slot: number): void {
    for (let block = 0; block < this.owners.length; block++) this.release(block, slot);
  }

  private takeFrom(shelf: Shelf, slot: number): number {
    const { first, usableEnd } = shelf;
    for (let left = usableEnd - first, block = shelf.next; left > 0; left--, block++) {
      if (block >= usableEnd) block = first;
      if (Atomics.compareExchange(this.owners, block, FREE, slot + 1) !== FREE) continue;
      shelf.next = block + 1;
      return block;
    }
    return NO_BLOCK;
  }

  private shelfOf(block: number): Shelf {
    let index = 0;
    while (block >= this.shelves[index].end) index++;
    return this.shelves[index];
  }
}
