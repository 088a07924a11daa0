import { Buffer } from 'node:buffer';
import { isNodeFrom } from '../threads/runtime.js';
import { systemError } from './system-error.js';

/** Node's own limit, for one read and for a whole file. */
export const MOST_BYTES = 2 ** 31 - 1;
const LEAST_GROWTH = 64 * 1024;

/**
 * The room that a `readFile` needs once it has filled what it had. The file's size is only a hint: files under /proc say
 * 0, and any file may grow.
 */
export function nextRoom(filled: number, fileSize: number): number {
  const size = Math.max(fileSize, filled);
  if (size > MOST_BYTES) {
    throw Object.assign(new RangeError(`File size (${size}) is greater than 2 GiB`), { code: 'ERR_FS_FILE_TOO_LARGE' });
  }
  // One byte more than the size, so that finding the end takes no further round.
  return Math.min(size > filled ? size + 1 : Math.max(2 * filled, LEAST_GROWTH), MOST_BYTES + 1);
}

export function isText(encoding: unknown): encoding is BufferEncoding {
  return !!encoding && encoding !== 'buffer';
}

/** What a `readFile` gives for bytes in memory that is going to be used again. */
export function copyContents(source: Buffer, start: number, end: number, encoding: unknown): Buffer | string {
  if (isText(encoding)) return source.toString(encoding, start, end);
  const copy = Buffer.allocUnsafe(end - start);
  source.copy(copy, 0, start, end);
  return copy;
}

export function lostData(): TypeError {
  return new TypeError('IoQueue: the data was detached or shrunk while it was being written. Keep it until then.');
}

/** Newer versions of Node name the path when the read of a regular file fails, and not only when the open does. */
export function readFileError(error: Partial<NodeJS.ErrnoException>, path: unknown): object {
  const lacksPath = error.syscall === 'read' && error.code !== 'EISDIR' && isNodeFrom('26.9');
  return lacksPath ? systemError(error.errno!, 'read', String(path)) : error;
}
