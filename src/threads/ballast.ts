// V8 ignores shared memory when it times a collection, so a thread that allocates little else keeps all that it was ever
// sent. Ballast is an ordinary buffer, which does count, and whose pages are never touched.
import { Buffer } from 'node:buffer';

/** Shared memory lasts until the slowest of several threads has collected it, so each has to hurry. */
const BALLAST_PER_BYTE = 2;

const ballastOf = new WeakMap<ArrayBufferLike, Buffer | undefined>();

export function makeBallast(bytes: number): Buffer | undefined {
  try {
    return Buffer.allocUnsafeSlow(bytes);
  } catch {
    // With address space so short, it is not worth more.
    return undefined;
  }
}

/** Makes a shared buffer count as that many bytes on this thread, for as long as it lives. */
export function tieBallast(buffer: ArrayBufferLike, bytes: number): void {
  ballastOf.set(buffer, makeBallast(bytes));
}

/** For a buffer that passes through several threads. */
export function weigh(buffer: ArrayBufferLike): void {
  tieBallast(buffer, BALLAST_PER_BYTE * buffer.byteLength);
}
