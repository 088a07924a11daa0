// Reads the files that clients name, through the I/O queue.
import { constants } from 'node:fs';
import { join } from 'node:path';
import { bracket, justError, letError, taskFn } from 'senders';
import { HttpError } from './http.js';

const MOST_BYTES = 1024 * 1024;
/** Without O_NONBLOCK, opening a named pipe would block an I/O thread for good. */
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
const NOT_SERVED = new Set(['ENOENT', 'ELOOP', 'ENAMETOOLONG', 'EACCES', 'ENXIO']);

const notFound = () => new HttpError(404, 'No such file.');

const readAll = taskFn(function* (file) {
  const stats = yield* file.stat();
  if (!stats.isFile()) throw notFound();
  if (stats.size > MOST_BYTES) throw new HttpError(422, `Only files of up to ${MOST_BYTES} bytes are served.`);
  const bytes = Buffer.alloc(stats.size);
  let filled = 0;
  while (filled < bytes.length) {
    const count = yield* file.read(bytes.subarray(filled), filled);
    if (count === 0) break;
    filled += count;
  }
  return bytes.subarray(0, filled);
});

/**
 * Sends the contents of a regular file that lies directly in `directory`. The name is one path component, and the open
 * itself refuses a symbolic link. Checking a resolved path first would leave time to swap a link in.
 */
export function readServedFile(io, directory, name) {
  if (/^\.|[/\\\0]/.test(name)) return justError(notFound());
  return bracket(io.open(join(directory, name), FLAGS), readAll, (file) => file.close()).pipe(
    letError((error) => justError(NOT_SERVED.has(error.code) ? notFound() : error)),
  );
}
