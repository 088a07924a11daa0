import { beats, blockingLoop, sum, sumBelow } from './drive.js';
import {
  atEachSize,
  cores,
  onPools,
  piscina,
  POOL_WARM_MS,
  poolifier,
  tasks,
  tinypool,
  workerFile,
} from './pool-peers.js';
import { churn, fillCell } from './pool-tasks.js';

const TEN_MS = 6_400_000;

const sendingAhead = atEachSize({ Piscina: piscina(256), Tinypool: tinypool(256), Poolifier: poolifier });
const doubled = (size) => 2 * sumBelow(size);

async function bulkOn(size, threads) {
  const [{ bulk, just, on, portableModule, run }, { WorkerPool }] = [
    await import('senders'),
    await import('senders/pool'),
  ];
  const cells = new Int32Array(size);
  const work = on(new WorkerPool({ threads }), just(cells).pipe(bulk(size, portableModule(tasks).fillCell)));
  return { run: () => (cells.fill(0), run(work).then(sum)) };
}

function fillAll(size) {
  const cells = new Int32Array(size);
  for (let index = 0; index < size; index++) fillCell(index, cells);
  return sum(cells);
}

export const poolWorkloads = [
  onPools({
    name: 'Pool, 256 in flight: numbers',
    task: 'double',
    width: 256,
    size: 5000,
    expected: doubled,
    times: 10,
    peers: sendingAhead,
  }),
  onPools({
    name: 'Pool, 256 in flight: small objects',
    task: 'price',
    width: 256,
    size: 5000,
    use: (call) => (n) =>
      call({ id: n, name: 'widget', quantity: n, tags: ['new', 'sale'] }).then(({ total }) => total),
    expected: doubled,
    times: 4,
    peers: sendingAhead,
  }),
  onPools({
    name: 'Pool, one task at a time',
    task: 'double',
    width: 1,
    size: 500,
    expected: doubled,
    times: 5,
    peers: atEachSize({ Piscina: piscina(1), Tinypool: tinypool(1), Poolifier: poolifier }),
  }),
  onPools({
    name: 'Pool, one task at a time, on one core',
    isPinned: true,
    task: 'double',
    width: 1,
    size: 500,
    expected: doubled,
    times: 1,
    peers: { Piscina: piscina(1), 'Piscina, no Atomics': piscina(1, { atomics: 'disabled' }) },
  }),
  {
    name: 'Pool, one task at a time, blocking',
    per: 'task',
    size: 500,
    warmMs: POOL_WARM_MS,
    expected: doubled,
    targets: [beats(5, 'synckit')],
    contenders: {
      async senders(size) {
        const [{ just, on, portableModule, syncWait, then }, { WorkerPool }] = [
          await import('senders'),
          await import('senders/pool'),
        ];
        const [pool, { double }] = [new WorkerPool({ threads: cores }), portableModule(tasks)];
        return blockingLoop(size, (n) => syncWait(on(pool, just(n).pipe(then(double)))));
      },
      synckit: async (size) => blockingLoop(size, (await import('synckit')).createSyncFn(workerFile)),
    },
  },
  onPools({
    name: 'Pool, 10 ms tasks',
    task: 'churn',
    width: 8,
    size: 16,
    use: (call) => () => call(TEN_MS),
    expected: (size) => size * churn(TEN_MS),
    times: 1,
    peers: { Piscina: piscina(1), 'Piscina, sending ahead': piscina(2) },
  }),
  {
    name: 'Pool, bulk',
    per: 'index',
    size: 2000,
    expected: fillAll,
    targets: [beats(1.8, 'a plain loop', 'senders, one thread')],
    contenders: {
      senders: (size) => bulkOn(size, cores),
      'senders, one thread': (size) => bulkOn(size, 1),
      'a plain loop': (size) => ({ run: () => fillAll(size) }),
    },
  },
];
