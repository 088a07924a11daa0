// Prints the SHA-256 of every regular file under a directory, as `sha256sum` would.
// An I/O queue walks the tree, and a thread pool hashes the files.
import { createRequire } from 'node:module';
import { availableParallelism } from 'node:os';
import { dirname, relative } from 'node:path';
import { parseArgs } from 'node:util';
import { letValue, mapConcurrent, portableModule, run, then, uponError } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { explain, formatLine, print, Progress, warn } from './output.js';
import { walk } from './walk.js';

const USAGE = `Usage: npm start -- docs

Prints the SHA-256 of every regular file under the given directory in sha256sum's format, sorted by path.
That is the installed TypeScript package by default. Symbolic links under it are not followed.
Exits with 1 if a path could not be read or the output could not be written, and with 2 on wrong arguments.`;

/** @type {typeof import('./files.js')} */
const files = portableModule(new URL('./files.js', import.meta.url));

function checksumTree(directory) {
  const threads = availableParallelism();
  const pool = new WorkerPool({ threads });
  const progress = new Progress(process.stderr);

  // Only the step inside `on` runs on a worker; the closures after it are back on this thread.
  const checksumFile = (path) =>
    pool.call(files.sha256, path).pipe(
      then((digest) => ({ path, digest })),
      uponError((error) => ({ path, problem: explain(error) })),
      then((result) => {
        progress.advance();
        return result;
      }),
    );

  const io = new IoQueue({ backend: 'auto' });
  progress.say(`the I/O queue's back end is '${io.backend}'`);
  return walk(io, Buffer.from(directory)).pipe(
    letValue(({ paths, unreadable, skipped }) => {
      progress.begin(paths.length);
      // A few files queued for each thread keep it busy between results. The results come in the order of `paths`.
      return mapConcurrent(paths, checksumFile, { concurrency: threads * 4 }).pipe(
        then((results) => {
          progress.end();
          return { results: [...unreadable, ...results], skipped };
        }),
      );
    }),
  );
}

function exitWithUsage(problem) {
  console.error(`checksum: ${problem}\n\n${USAGE}`);
  process.exit(2);
}

function readArguments() {
  try {
    return parseArgs({ allowPositionals: true, options: { help: { type: 'boolean', short: 'h' } } });
  } catch (error) {
    exitWithUsage(error.message);
  }
}

function installedTypeScript() {
  return relative('.', dirname(createRequire(import.meta.url).resolve('typescript/package.json'))) || '.';
}

const { values, positionals } = readArguments();
if (values.help) {
  await print(`${USAGE}\n`);
  process.exit(0);
}
if (positionals.length > 1) exitWithUsage(`expected one directory, got ${positionals.length}`);

// npm runs scripts from the top of the package, but a relative directory starts where the user is.
if (process.env.npm_lifecycle_event === 'start' && process.env.INIT_CWD) process.chdir(process.env.INIT_CWD);

const { results, skipped } = await run(checksumTree(positionals[0] ?? installedTypeScript()));

const hashed = results.filter(({ digest }) => digest);
await print(Buffer.concat(hashed.map(({ digest, path }) => formatLine(digest, path))));
for (const { path, kind } of skipped) warn(path, `skipped, because it is ${kind}`);
for (const { path, problem } of results.filter(({ digest }) => !digest)) {
  warn(path, `cannot read: ${problem}`);
  process.exitCode = 1;
}
