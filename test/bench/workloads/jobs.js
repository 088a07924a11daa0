// Whole jobs on a pool of two threads, and processes that use one for a single call.
import { Worker } from 'node:worker_threads';
import { beats, processRunning, range, sum, sumBelow } from './drive.js';
import { piscina, POOL_WARM_MS, tasks } from './pool-peers.js';
import { churn, countValues, smooth } from './pool-tasks.js';

const THREADS = 2;

async function ours() {
  const [senders, { WorkerPool }] = [await import('senders'), await import('senders/pool')];
  return { ...senders, pool: new WorkerPool({ threads: THREADS }), steps: senders.portableModule(tasks) };
}

const mapping = (task, makeItems) => async (size) => {
  const [{ run, pool, steps }, items] = [await ours(), makeItems(size)];
  return { run: () => run(pool.map(items, steps[task])).then(sum) };
};

const chunking = (task, makeItems, chunks) => async (size) => {
  const [call, items, length] = [await piscina(1)(task, THREADS), makeItems(size), size / chunks];
  const send = (chunk) => call(items.slice(chunk * length, (chunk + 1) * length));
  // `concat` is many times as fast as `flat`.
  return { run: async () => sum([].concat(...(await Promise.all(range(chunks).map(send))))) };
};

const inChunks = (task, makeItems, counts) =>
  Object.fromEntries(counts.map((chunks) => [`Piscina, ${chunks} chunks`, chunking(task, makeItems, chunks)]));

/** The counts among which the best for tiny items lies. */
const FEW_CHUNKS = [2, 4, 8];
const withFewChunks = FEW_CHUNKS.map((chunks) => `Piscina, ${chunks} chunks`);

/** Sorted by size, as a listing often is: the last 1% take about 0.3 ms each, and the others next to nothing. */
const uneven = (size) => range(size).map((index) => (index < size * 0.99 ? 10 : 200_000));

const CELLS = 4096;

function sharedRing() {
  const [even, odd] = [0, 1].map(() => new Float64Array(new SharedArrayBuffer(8 * CELLS)));
  const turns = [
    { from: even, to: odd },
    { from: odd, to: even },
  ];
  return { turns, reset: () => even.forEach((_, at) => (even[at] = at % 97)), read: () => even[100] };
}

/** @param open - Takes the two turns, and gives a function that takes a step for one of them. */
const stepping = (open) => async (size) => {
  const { turns, reset, read } = sharedRing();
  const step = await open(turns);
  return {
    async run() {
      reset();
      for (let index = 0; index < size; index++) await step(index % 2);
      return read();
    },
  };
};

function stepInPlace(size) {
  const { turns, reset, read } = sharedRing();
  reset();
  for (let index = 0; index < size; index++) smooth(0, CELLS, turns[index % 2]);
  return read();
}

/** Each is given the memory and its half once, and after that only a number. */
function bareWorkers(turns) {
  const code = `
    const { parentPort, workerData: { url, turns, begin, end } } = require('node:worker_threads');
    import(url).then(({ smooth }) => parentPort.on('message', (turn) => parentPort.postMessage(smooth(begin, end, turns[turn]))));`;
  let [pending, resolve] = [0, undefined];
  const workers = range(THREADS).map((index) => {
    const [begin, end] = [(index * CELLS) / THREADS, ((index + 1) * CELLS) / THREADS];
    const worker = new Worker(code, { eval: true, workerData: { url: tasks.href, turns, begin, end } });
    return worker.on('message', () => --pending === 0 && resolve());
  });
  return (turn) =>
    new Promise((done) => {
      [pending, resolve] = [THREADS, done];
      for (const worker of workers) worker.postMessage(turn);
    });
}

function sharedBytes(size) {
  const bytes = new Uint8Array(new SharedArrayBuffer(size));
  for (let at = 0; at < size; at++) bytes[at] = Math.imul(at, 0x9e3779b1) >>> 24;
  return bytes;
}

function addCounts(total, counts) {
  for (let value = 0; value < total.length; value++) total[value] += counts[value];
  return total;
}

const countingInChunks = (chunks) => async (size) => {
  const [call, bytes, length] = [await piscina(1)('countValuesIn', THREADS), sharedBytes(size), size / chunks];
  const send = (chunk) => call({ begin: chunk * length, end: (chunk + 1) * length, bytes });
  return { run: async () => (await Promise.all(range(chunks).map(send))).reduce(addCounts) };
};

const oneCall = (threads) =>
  processRunning([
    `import { portableModule, run } from 'senders';`,
    `import { WorkerPool } from 'senders/pool';`,
    `const pool = new WorkerPool({ threads: ${threads} });`,
    `console.log(await run(pool.call(portableModule(${JSON.stringify(tasks)}).double, 21)));`,
  ]);

const oneCallOnPiscina = (minThreads) =>
  processRunning([
    `import { Piscina } from 'piscina';`,
    `const pool = new Piscina({ filename: ${JSON.stringify(tasks)}, name: 'double', minThreads: ${minThreads}, maxThreads: ${THREADS} });`,
    `console.log(await pool.run(21));`,
  ]);

export const jobWorkloads = [
  {
    name: 'Job: map over 20,000 tiny items',
    per: 'item',
    size: 20_000,
    warmMs: POOL_WARM_MS,
    expected: (size) => 2 * sumBelow(size),
    targets: [beats(1, ...withFewChunks, 'Piscina, 20 chunks')],
    contenders: { senders: mapping('double', range), ...inChunks('doubleAll', range, [...FEW_CHUNKS, 20]) },
  },
  {
    name: 'Job: map over items of very uneven cost',
    per: 'item',
    size: 20_000,
    expected: (size) => sum(uneven(size).map(churn)),
    targets: [beats(1.3, ...withFewChunks)],
    contenders: { senders: mapping('churn', uneven), ...inChunks('churnAll', uneven, [...FEW_CHUNKS, 1000]) },
  },
  {
    name: 'Job: 200 bulk steps over 4,096 shared cells',
    per: 'step',
    size: 200,
    warmMs: POOL_WARM_MS,
    expected: stepInPlace,
    targets: [beats(0.7, 'two bare workers')],
    contenders: {
      senders: stepping(async (turns) => {
        const { bulkChunked, just, on, run, pool, steps } = await ours();
        return (turn) => run(on(pool, just(turns[turn]).pipe(bulkChunked(CELLS, steps.smooth))));
      }),
      'two bare workers': stepping(bareWorkers),
    },
  },
  {
    name: 'Job: a histogram of 16 MB, by bulkReduce',
    per: 'byte',
    size: 16_000_000,
    expected: (size) => countValues(0, size, sharedBytes(size)),
    targets: [beats(0.9, 'Piscina, 2 chunks', 'Piscina, 8 chunks')],
    contenders: {
      async senders(size) {
        const [{ bulkReduce, just, on, run, pool, steps }, bytes] = [await ours(), sharedBytes(size)];
        return { run: () => run(on(pool, just(bytes).pipe(bulkReduce(size, steps.countValues, addCounts)))) };
      },
      'Piscina, 2 chunks': countingInChunks(2),
      'Piscina, 8 chunks': countingInChunks(8),
    },
  },
  {
    name: 'Job: a process that makes one call and exits',
    per: 'process',
    unit: 'ns',
    size: 1,
    targets: [beats(0.8, 'Piscina', 'Piscina, one thread first')],
    contenders: {
      senders: oneCall(THREADS),
      Piscina: oneCallOnPiscina(THREADS),
      'Piscina, one thread first': oneCallOnPiscina(1),
    },
  },
  {
    name: 'Job: the same process with 16 threads',
    per: 'process',
    unit: 'ns',
    size: 1,
    targets: [beats(0.8, 'senders, one thread')],
    contenders: { senders: oneCall(16), 'senders, one thread': oneCall(1) },
  },
];
