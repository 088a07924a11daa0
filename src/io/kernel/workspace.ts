import type { Submission } from '../backend.js';
import { newBlock, type Block } from './holdings.js';
import type { Address } from './native.js';
import { PATH_BYTES, writePath } from './operands.js';
import type { Operation } from './ring.js';

/** A call in progress. It yields each request, and is resumed with its result. A failure is thrown into it. */
export type Steps<T> = Generator<Operation, T, number>;

/** What the calls of one entry have to work with. */
export class Workspace {
  submission!: Submission;
  /** Set once the call has had an effect that stopping it would leave half done. */
  isCommitted = false;
  /** Where `statx` writes, which leaves room for a path before it. */
  readonly metadata: DataView;
  readonly metadataAddress: Address;
  private larger: Block | undefined = undefined;

  /** @param area - The entry's own memory, with room for at least two paths. */
  constructor(readonly area: Block) {
    this.metadata = new DataView(area.bytes.buffer, area.bytes.byteOffset + PATH_BYTES);
    this.metadataAddress = area.address + PATH_BYTES;
  }

  /** The kernel copies a path as it takes the request. */
  path(path: unknown, position: 0 | 1 = 0): Address {
    writePath(path, this.area.bytes, position * PATH_BYTES);
    return this.area.address + position * PATH_BYTES;
  }

  /** Memory for at least `size` bytes, until the next `room` or the end of the call. It starts with a copy of `kept`. */
  room(size: number, kept?: Uint8Array): Block {
    if (size <= this.area.bytes.length) return this.area;
    const block = newBlock(size);
    if (kept !== undefined) block.bytes.set(kept);
    this.larger?.free();
    return (this.larger = block);
  }

  /** Only when the kernel has no request of the call left. */
  endCall(): void {
    this.isCommitted = false;
    this.larger?.free();
    this.larger = undefined;
  }
}
