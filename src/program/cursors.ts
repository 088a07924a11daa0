/** Each has a cache line to itself. */
const BYTES = 64;
const MOST_KEPT = 128;

/** Counters in shared memory, by which threads take indices. They are used again, since workers then know them already. */
export class Cursors {
  private readonly free: Int32Array[] = [];

  take(): Int32Array {
    return this.free.pop()?.fill(0) ?? new Int32Array(new SharedArrayBuffer(BYTES), 0, 1);
  }

  /** Only once every task that had it has ended with a value. A killed worker may still touch it. */
  giveBack(cursor: Int32Array): void {
    if (this.free.length < MOST_KEPT) this.free.push(cursor);
  }
}
