import { equal } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { beats, blockingLoop, inFlight, processRunning, range, sum } from './drive.js';

const BLOCK = 4096;
const BLOCKS = 1024;
const SMALL_FILES = 256;
const LARGE = 256 * 1024 * 1024;
/** No peer, but what the system calls alone cost one thread. */
const FLOOR = 'a blocking loop';
const RING = 'senders, kernel';

/** A folder of files, in the page cache because they were just written. Each byte of block or file `n` is `n % 251`. */
function makeFiles(sizes) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'senders-bench-'));
  process.on('exit', () => fs.rmSync(folder, { recursive: true }));
  return sizes.map((size, number) => {
    const contents = Buffer.alloc(size);
    for (let at = 0; at < size; at += BLOCK) contents.fill((number + at / BLOCK) % 251, at, Math.min(at + BLOCK, size));
    fs.writeFileSync(join(folder, String(number)), contents);
    return join(folder, String(number));
  });
}

function sumOfMarks(size, period) {
  return sum(range(size).map((n) => (n % period) % 251));
}

/** The callback API at its best: no promise for each call. */
function callbacksInFlight(width, size, call) {
  const run = () =>
    new Promise((resolve, reject) => {
      let [next, done, sum] = [0, 0, 0];
      for (let lane = 0; lane < width; lane++) {
        const onResult = (error, result) => {
          if (error) return reject(error);
          sum += result;
          if (++done === size) resolve(sum);
          else if (next < size) call(next++, lane, onResult);
        };
        call(next++, lane, onResult);
      }
    });
  return { run };
}

async function queue(backend) {
  const [{ run, then }, { IoQueue }] = [await import('senders'), await import('senders/io')];
  return { run, mapped: then, io: new IoQueue({ backend }) };
}

const onBothBackends = (make) => ({
  senders: async (size) => make(await queue(), size),
  [RING]: async (size) => make(await queue('kernel'), size),
});

function blockReads(name, width, usualSize, targets) {
  const setUp = (allocate = Buffer.alloc) => ({
    path: makeFiles([BLOCK * BLOCKS])[0],
    buffers: Array.from({ length: width }, () => allocate(BLOCK)),
  });
  const position = (n) => (n % BLOCKS) * BLOCK;
  const throughQueue = (registered, backend) => async (size) => {
    const { run, mapped, io } = await queue(backend);
    const { path, buffers } = setUp(registered ? (bytes) => io.allocate(bytes) : undefined);
    const file = await run(io.open(path));
    const mark = buffers.map((buffer) => mapped((count) => buffer[count - 1]));
    return inFlight(width, size, (n, lane) => run(file.read(buffers[lane], position(n)).pipe(mark[lane])));
  };
  const contenders = {
    senders: throughQueue(true),
    'senders, copying': throughQueue(false),
    [RING]: throughQueue(true, 'kernel'),
    [`${RING}, copying`]: throughQueue(false, 'kernel'),
    async 'fs.promises'(size) {
      const { path, buffers } = setUp();
      const file = await fs.promises.open(path);
      const mark = ({ buffer, bytesRead }) => buffer[bytesRead - 1];
      return inFlight(width, size, (n, lane) => file.read(buffers[lane], 0, BLOCK, position(n)).then(mark));
    },
    callbacks(size) {
      const { path, buffers } = setUp();
      const fd = fs.openSync(path);
      return callbacksInFlight(width, size, (n, lane, done) =>
        fs.read(fd, buffers[lane], 0, BLOCK, position(n), (error, count, buffer) => done(error, buffer[count - 1])),
      );
    },
    [FLOOR](size) {
      const { path, buffers } = setUp();
      const fd = fs.openSync(path);
      return blockingLoop(size, (n) => {
        const buffer = buffers[n % width];
        return buffer[fs.readSync(fd, buffer, 0, BLOCK, position(n)) - 1];
      });
    },
  };
  return { name, per: 'read', size: usualSize, expected: (size) => sumOfMarks(size, BLOCKS), targets, contenders };
}

function wholeReads(name, width, usualSize, sizes, targets) {
  const mark = (contents) => contents[0] + contents.length;
  const contenders = {
    ...onBothBackends(({ run, mapped, io }, size) => {
      const paths = makeFiles(sizes);
      return inFlight(width, size, (n) => run(io.readFile(paths[n % paths.length]).pipe(mapped(mark))));
    }),
    'fs.promises'(size) {
      const paths = makeFiles(sizes);
      return inFlight(width, size, (n) => fs.promises.readFile(paths[n % paths.length]).then(mark));
    },
    callbacks(size) {
      const paths = makeFiles(sizes);
      return callbacksInFlight(width, size, (n, _, done) =>
        fs.readFile(paths[n % paths.length], (error, contents) => done(error, contents && mark(contents))),
      );
    },
    [FLOOR](size) {
      const paths = makeFiles(sizes);
      return blockingLoop(size, (n) => mark(fs.readFileSync(paths[n % paths.length])));
    },
  };
  const expected = (size) => sumOfMarks(size, sizes.length) + size * sizes[0];
  return { name, per: 'file', size: usualSize, expected, targets, contenders };
}

/** Reads blocks in an order that defeats reading ahead, from a file that has just been dropped from the page cache. */
function uncachedReads(name, width, size) {
  const blocks = 65_536;
  const position = (n) => ((n * 7919) % blocks) * BLOCK;
  const expected = sum(range(size).map((n) => (position(n) / BLOCK) % 251));
  const measured = async (make) => {
    const [path] = makeFiles([BLOCK * blocks]);
    execFileSync('sync', [path]);
    const { run } = await make(
      path,
      range(width).map(() => Buffer.alloc(BLOCK)),
    );
    return {
      async measure() {
        execFileSync('dd', [`if=${path}`, 'iflag=nocache', 'count=0', 'status=none']);
        const start = performance.now();
        equal(await run(), expected);
        return ((performance.now() - start) * 1e6) / size;
      },
    };
  };
  const contenders = {
    ...onBothBackends(({ run, mapped, io }) =>
      measured(async (path, buffers) => {
        const [file, mark] = [await run(io.open(path)), buffers.map((buffer) => mapped((count) => buffer[count - 1]))];
        return inFlight(width, size, (n, lane) => run(file.read(buffers[lane], position(n)).pipe(mark[lane])));
      }),
    ),
    callbacks: () =>
      measured((path, buffers) => {
        const fd = fs.openSync(path);
        return callbacksInFlight(width, size, (n, lane, done) =>
          fs.read(fd, buffers[lane], 0, BLOCK, position(n), (error, count, buffer) => done(error, buffer[count - 1])),
        );
      }),
  };
  return { name, per: 'read', unit: 'ns', size, targets: [], contenders };
}

/** A call on a path, with 64 in flight. `mark` makes a number of its result, or of its error. */
function onPaths(name, usualSize, { method, options, paths, mark, each }, targets) {
  const throughPromises = (size, list, call) => inFlight(64, size, (n) => call(list[n % list.length]).then(mark, mark));
  const contenders = {
    ...onBothBackends(({ run, io }, size) => throughPromises(size, paths(), (path) => run(io[method](path, options)))),
    'fs.promises': (size) => throughPromises(size, paths(), (path) => fs.promises[method](path, options)),
    callbacks(size) {
      const list = paths();
      return callbacksInFlight(64, size, (n, _, done) =>
        fs[method](list[n % list.length], options, (error, result) => done(null, mark(error ?? result))),
      );
    },
  };
  return { name, per: 'call', size: usualSize, expected: (size) => size * each, targets, contenders };
}

const smallFiles = () => makeFiles(Array(SMALL_FILES).fill(1024));
const STAT = { method: 'stat', options: {}, paths: smallFiles, mark: ({ size }) => size, each: 1024 };
const FAILING_STAT = {
  ...STAT,
  paths: () => smallFiles().map((path) => `${path}.missing`),
  mark: ({ code }) => Number(code === 'ENOENT'),
  each: 1,
};
const READDIR = {
  method: 'readdir',
  options: { withFileTypes: true },
  paths: () => [dirname(makeFiles(Array(50).fill(0))[0])],
  mark: (entries) => entries.filter((entry) => entry.isFile()).length,
  each: 50,
};

const readsOneFile = (imports, reading) =>
  processRunning([...imports, `console.log((await ${reading}).length > 0 && 42);`]);
const readsOneFileThrough = (backend) =>
  readsOneFile(
    ["import { run } from 'senders';", "import { IoQueue } from 'senders/io';"],
    `run(new IoQueue({ backend: '${backend}' }).readFile('package.json'))`,
  );
const ringBeats = (times, peer) => ({ ...beats(times, peer), ours: RING });

function largeWrite(write) {
  const [path] = makeFiles([0]);
  const data = Buffer.alloc(LARGE, 7);
  return { run: () => write(path, data).then(() => fs.statSync(path).size) };
}

export const ioWorkloads = [
  blockReads('I/O, 64 in flight: cached 4 KiB reads', 64, 5000, [
    beats(5, 'fs.promises'),
    beats(2, 'callbacks'),
    ringBeats(1.5, 'callbacks'),
  ]),
  wholeReads('I/O, 64 in flight: readFile of 1 KiB', 64, 2000, Array(SMALL_FILES).fill(1024), [
    beats(4, 'fs.promises'),
    beats(2, 'callbacks'),
    ringBeats(2, 'callbacks'),
  ]),
  uncachedReads('I/O, 64 in flight: uncached 4 KiB reads', 64, 4000),
  onPaths('I/O, 64 in flight: stat', 2000, STAT, [beats(0.9, 'callbacks'), ringBeats(0.9, 'callbacks')]),
  onPaths('I/O, 64 in flight: a missing path', 2000, FAILING_STAT, []),
  onPaths('I/O, 64 in flight: readdir of 50 with file types', 500, READDIR, []),
  {
    name: 'I/O: a process that reads one file',
    per: 'process',
    unit: 'ns',
    size: 1,
    targets: [ringBeats(0.5, 'fs.promises')],
    contenders: {
      senders: readsOneFileThrough('threads'),
      [RING]: readsOneFileThrough('kernel'),
      'fs.promises': readsOneFile(["import { readFile } from 'node:fs/promises';"], "readFile('package.json')"),
    },
  },
  blockReads('I/O, one at a time: cached 4 KiB reads', 1, 500, [beats(1, 'fs.promises')]),
  wholeReads('I/O: readFile of 256 MiB', 1, 1, [LARGE], [beats(0.91, 'fs.promises')]),
  {
    name: 'I/O: writeFile of 256 MiB',
    per: 'file',
    size: 1,
    expected: () => LARGE,
    targets: [beats(0.91, 'fs.promises')],
    contenders: {
      ...onBothBackends(({ run, io }) => largeWrite((path, data) => run(io.writeFile(path, data)))),
      'fs.promises': () => largeWrite(fs.promises.writeFile),
    },
  },
];
