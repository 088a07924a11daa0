// Lists a tree through an IoQueue. Paths are Buffers, because a file name need not be valid UTF-8.
import { mapConcurrent, taskFn, then, uponError } from 'senders';
import { explain } from './output.js';

const SLASH = Buffer.from('/');
/** Enough to make batches, while only this many listings are in memory however wide the tree is. */
const LISTINGS_AT_ONCE = 64;

const byPath = (first, second) => Buffer.compare(first.path, second.path);

function kindOf(entry) {
  if (entry.isSymbolicLink()) return 'a symbolic link';
  if (entry.isFIFO()) return 'a named pipe';
  return entry.isSocket() ? 'a socket' : 'a device';
}

/** A sender of the regular files under `root`, as `find -H ROOT -type f` finds them, sorted by their bytes. */
export const walk = taskFn(function* (io, root) {
  const paths = [];
  const unreadable = [];
  const skipped = [];
  const directories = [];

  // The queue's callbacks run on this thread, so they can be closures.
  const noteFailure = (path) => uponError((error) => void unreadable.push({ path, problem: explain(error) }));

  function classify(path, entry) {
    if (entry.isFile()) paths.push(path);
    else if (entry.isDirectory()) directories.push(path);
    else skipped.push({ path, kind: kindOf(entry) });
  }

  function list(directory) {
    const prefix = directory.at(-1) === SLASH[0] ? directory : Buffer.concat([directory, SLASH]);
    return io.readdir(directory, { encoding: 'buffer', withFileTypes: true }).pipe(
      then((entries) => entries.forEach((entry) => classify(Buffer.concat([prefix, entry.name]), entry))),
      noteFailure(directory),
    );
  }

  yield* io.stat(root).pipe(
    then((stats) => classify(root, stats)),
    noteFailure(root),
  );
  // A level at a time: with recursion, the limit would multiply at each depth.
  while (directories.length > 0) yield* mapConcurrent(directories.splice(0), list, { concurrency: LISTINGS_AT_ONCE });

  // Listings end in any order.
  return { paths: paths.sort(Buffer.compare), unreadable: unreadable.sort(byPath), skipped: skipped.sort(byPath) };
});
