import { Buffer } from 'node:buffer';

/** What is kept of one stream of a program: its first `limit` bytes, or its last. */
export class KeptOutput {
  private chunks: Buffer[] = [];
  private size = 0;

  constructor(
    private readonly part: 'first' | 'last',
    private readonly limit: number,
  ) {}

  /** Returns false if it keeps the first bytes, and these did not all fit. */
  add(chunk: Buffer): boolean {
    if (this.part === 'last' || this.size < this.limit) this.chunks.push(chunk);
    this.size += chunk.length;
    if (this.part === 'first') return this.size <= this.limit;
    if (this.size > 2 * this.limit) this.dropOld();
    return true;
  }

  /** Throws if they are too many for a `Buffer`. */
  bytes(): Buffer {
    if (this.part === 'last') return Buffer.concat(this.chunks).subarray(-this.limit);
    return Buffer.concat(this.chunks, Math.min(this.size, this.limit));
  }

  private dropOld(): void {
    let count = 0;
    while (this.size - this.chunks[count].length >= this.limit) this.size -= this.chunks[count++].length;
    this.chunks = this.chunks.slice(count);
  }
}
