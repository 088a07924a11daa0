// Writes, as an I/O thread makes them.
import { Buffer } from 'node:buffer';
import fs from 'node:fs';
import { CHUNK_BYTES } from './messages.js';

/** A call's view of its bytes. */
export interface Operand {
  readonly fd: number;
  readonly position: number;
  readonly length: number;
  /** The bytes, if this thread can reach them. */
  readonly bytes: Uint8Array | undefined;
  readonly isLinked: boolean;
  /** Calls `consume` with the bytes, in one piece or in several, for as long as it returns true. */
  readonly feed: (consume: (chunk: Uint8Array) => boolean) => void;
}

type Feed = Operand['feed'];

/** The most whole chunks that fit in one system call. */
const LONGEST_WRITE = 2 ** 31 - CHUNK_BYTES;

/**
 * A feed that joins the chunks before it hands them on. The system keeps the bytes of one call together, but lets other
 * writers in between two calls.
 */
export function inOnePiece({ bytes, length, feed }: Operand): Feed {
  if (bytes !== undefined || length <= CHUNK_BYTES) return feed;
  return (consume) => {
    const piece = Buffer.allocUnsafeSlow(Math.min(length, LONGEST_WRITE));
    let received = 0;
    feed((chunk) => {
      const offset = received % piece.length;
      piece.set(chunk, offset);
      received += chunk.length;
      const filled = offset + chunk.length;
      return filled === piece.length || received === length ? consume(piece.subarray(0, filled)) : true;
    });
  };
}

export function isAppending(flag: fs.OpenMode): boolean {
  return typeof flag === 'number' ? (flag & fs.constants.O_APPEND) !== 0 : flag.includes('a');
}

export function writeAll(feed: Feed, fd: number, position: number): number {
  let total = 0;
  feed((chunk) => {
    for (let done = 0; done < chunk.length;) {
      done += fs.writeSync(fd, chunk, done, chunk.length - done, position < 0 ? null : position + total + done);
    }
    total += chunk.length;
    return true;
  });
  return total;
}

export function write(operand: Operand): number {
  const { fd, position } = operand;
  const feed = inOnePiece(operand);
  // Nobody sees the count before the next call runs, which might rename half a file over a whole one.
  if (operand.isLinked) return writeAll(feed, fd, position);
  let written = 0;
  try {
    feed((chunk) => {
      const count = fs.writeSync(fd, chunk, 0, chunk.length, position < 0 ? null : position + written);
      written += count;
      return count === chunk.length;
    });
  } catch (error) {
    // As with one system call, what was written has to be reported. The next write meets the error.
    if (written === 0) throw error;
  }
  return written;
}
