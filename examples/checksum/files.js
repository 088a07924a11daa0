// The blocking work, which runs on the pool.
import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readSync } from 'node:fs';

/** Each thread has its own and hashes one file at a time, so a file of any size takes no more memory than this. */
const chunk = Buffer.allocUnsafe(256 * 1024);

/** The SHA-256 of a file, in hexadecimal. */
export function sha256(path) {
  // Without O_NONBLOCK, a file replaced by a named pipe since the listing would block this thread for good.
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const hash = createHash('sha256');
    for (let size; (size = readSync(descriptor, chunk)) > 0;) hash.update(chunk.subarray(0, size));
    return hash.digest('hex');
  } finally {
    closeSync(descriptor);
  }
}
