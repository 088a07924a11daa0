import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beats, blockingLoop, inFlight } from './drive.js';

const BLOCK = 4096;
const BLOCKS = 1024;
const SMALL_FILES = 256;
const LARGE = 256 * 1024 * 1024;
/** No peer, but what the system calls alone cost one thread. */
const FLOOR = 'a blocking loop';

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
  let sum = 0;
  for (let n = 0; n < size; n++) sum += (n % period) % 251;
  return sum;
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

async function queue() {
  const [{ run, then }, { IoQueue }] = [await import('senders'), await import('senders/io')];
  return { run, mapped: then, io: new IoQueue() };
}

function blockReads(name, width, usualSize, targets) {
  const setUp = (allocate = Buffer.alloc) => ({
    path: makeFiles([BLOCK * BLOCKS])[0],
    buffers: Array.from({ length: width }, () => allocate(BLOCK)),
  });
  const position = (n) => (n % BLOCKS) * BLOCK;
  const throughQueue = (registered) => async (size) => {
    const { run, mapped, io } = await queue();
    const { path, buffers } = setUp(registered ? (bytes) => io.allocate(bytes) : undefined);
    const file = await run(io.open(path));
    const mark = buffers.map((buffer) => mapped((count) => buffer[count - 1]));
    return inFlight(width, size, (n, lane) => run(file.read(buffers[lane], position(n)).pipe(mark[lane])));
  };
  const contenders = {
    senders: throughQueue(true),
    'senders, copying': throughQueue(false),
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
    async senders(size) {
      const { run, mapped, io } = await queue();
      const paths = makeFiles(sizes);
      return inFlight(width, size, (n) => run(io.readFile(paths[n % paths.length]).pipe(mapped(mark))));
    },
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

function largeWrite(write) {
  const [path] = makeFiles([0]);
  const data = Buffer.alloc(LARGE, 7);
  return { run: () => write(path, data).then(() => fs.statSync(path).size) };
}

export const ioWorkloads = [
  blockReads('I/O, 64 in flight: cached 4 KiB reads', 64, 5000, [beats(5, 'fs.promises'), beats(2, 'callbacks')]),
  wholeReads('I/O, 64 in flight: readFile of 1 KiB', 64, 2000, Array(SMALL_FILES).fill(1024), [
    beats(4, 'fs.promises'),
    beats(2, 'callbacks'),
  ]),
  blockReads('I/O, one at a time: cached 4 KiB reads', 1, 500, [beats(1, 'fs.promises')]),
  wholeReads('I/O: readFile of 256 MiB', 1, 1, [LARGE], [beats(0.91, 'fs.promises')]),
  {
    name: 'I/O: writeFile of 256 MiB',
    per: 'file',
    size: 1,
    expected: () => LARGE,
    targets: [beats(0.91, 'fs.promises')],
    contenders: {
      async senders() {
        const { run, io } = await queue();
        return largeWrite((path, data) => run(io.writeFile(path, data)));
      },
      'fs.promises': () => largeWrite(fs.promises.writeFile),
    },
  },
];
