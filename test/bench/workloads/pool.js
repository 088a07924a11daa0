import { availableParallelism } from 'node:os';
import { beats, blockingLoop, inFlight, sum, sumBelow } from './drive.js';
import { piscina, poolifier, senders, tasks, tinypool, workerFile } from './pool-peers.js';
import { churn, fillCell } from './pool-tasks.js';

const cores = availableParallelism();
const TEN_MS = 6_400_000;
const MIB = 1024 * 1024;

/** Short tasks can go faster with a core left to the caller, so each pool is tried both ways. */
function atEachSize(pools) {
  const spare = Object.entries(pools).map(([name, open]) => [
    `${name}, spare core`,
    (task) => open(task, Math.max(cores - 1, 1)),
  ]);
  return { ...pools, ...Object.fromEntries(spare) };
}

/** `use` makes the call that is measured of the function that runs the task. */
function onPools({ task, width, times, peers, ours = { senders }, use = (call) => call, ...workload }) {
  const contender = (open) => async (size) => inFlight(width, size, use(await open(task, cores)));
  const contenders = Object.entries({ ...ours, ...peers }).map(([name, open]) => [name, contender(open)]);
  const targets = [{ ...beats(times, ...Object.keys(peers)), ours: Object.keys(ours) }];
  return {
    per: 'task',
    watchesEventLoop: true,
    warmMs: 1000,
    targets,
    contenders: Object.fromEntries(contenders),
    ...workload,
  };
}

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
    ours: atEachSize({ senders }),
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
    ours: atEachSize({ senders }),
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
  {
    name: 'Pool, one task at a time, blocking',
    per: 'task',
    size: 500,
    warmMs: 1000,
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
  onPools({
    name: 'Pool, 1 MiB there and back',
    task: 'invert',
    width: 8,
    size: 40,
    use(call) {
      const bytes = new Uint8Array(MIB).fill(1);
      return () => call(bytes).then((result) => result[0] + result.length);
    },
    expected: (size) => size * (0xfe + MIB),
    times: 1,
    peers: { Piscina: piscina(1), 'Piscina, sending ahead': piscina(4) },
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
