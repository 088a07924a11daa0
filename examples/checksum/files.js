// The blocking work, which runs on the pool. Paths are Buffers, because a file name need not be valid UTF-8.
import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';

const SLASH = Buffer.from('/');
/** Each thread has its own and hashes one file at a time, so a file of any size takes no more memory than this. */
const chunk = Buffer.allocUnsafe(256 * 1024);

/** The operating system's words for a failed call. Any other error is not about a path, and is thrown on. */
export function explain(error) {
  const known = getSystemErrorMap().get(error?.errno);
  if (!known) throw error;
  return known[1];
}

function kindOf(entry) {
  if (entry.isSymbolicLink()) return 'a symbolic link';
  if (entry.isFIFO()) return 'a named pipe';
  return entry.isSocket() ? 'a socket' : 'a device';
}

/** Finds the regular files under `directory`, as `find -H DIRECTORY -type f` does, sorted by their bytes. */
export function list(directory) {
  const paths = [];
  const unreadable = [];
  const skipped = [];

  function visit(path, entry) {
    try {
      entry ??= statSync(path);
      if (entry.isFile()) paths.push(path);
      else if (!entry.isDirectory()) skipped.push({ path, kind: kindOf(entry) });
      else {
        const prefix = path.at(-1) === SLASH[0] ? path : Buffer.concat([path, SLASH]);
        for (const child of readdirSync(path, { encoding: 'buffer', withFileTypes: true })) {
          visit(Buffer.concat([prefix, child.name]), child);
        }
      }
    } catch (error) {
      unreadable.push({ path, problem: explain(error) });
    }
  }

  visit(Buffer.from(directory));
  return { paths: paths.sort(Buffer.compare), unreadable, skipped };
}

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
