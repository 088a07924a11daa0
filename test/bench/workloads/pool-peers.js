// Each pool as `open(task name, threads)`, which gives a function that runs that task.
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { beats, inFlight } from './drive.js';

export const cores = availableParallelism();
/** Busy workers leave the compiler little of a core, so it takes this long to finish, for every pool. */
export const POOL_WARM_MS = 3000;
export const tasks = new URL('./pool-tasks.js', import.meta.url);
export const workerFile = fileURLToPath(new URL('./pool-workers.js', import.meta.url));

/** Always at its defaults. */
async function senders(name) {
  const [{ just, on, portableModule, run, then }, { WorkerPool }] = [
    await import('senders'),
    await import('senders/pool'),
  ];
  const pool = new WorkerPool();
  const callback = portableModule(tasks)[name];
  return (input) => run(on(pool, just(input).pipe(then(callback))));
}

/** `depth` is how many tasks a worker is sent ahead, which makes short ones much cheaper. */
export const piscina = (depth, settings) => async (name, threads) => {
  const { Piscina } = await import('piscina');
  const options = { minThreads: threads, maxThreads: threads, concurrentTasksPerWorker: depth, recordTiming: false };
  const pool = new Piscina({ filename: tasks.href, name, ...options, ...settings });
  return (input) => pool.run(input);
};

export const tinypool = (depth) => async (name, threads) => {
  const { Tinypool } = await import('tinypool');
  const pool = new Tinypool({
    filename: tasks.href,
    name,
    minThreads: threads,
    maxThreads: threads,
    concurrentTasksPerWorker: depth,
  });
  return (input) => pool.run(input);
};

/** With no queue of its own it sends every task ahead. */
export async function poolifier(name, threads) {
  const { FixedThreadPool } = await import('poolifier');
  const pool = new FixedThreadPool(threads, workerFile, { enableEvents: false, enableTasksQueue: false });
  while (!pool.info.ready) await new Promise((resolve) => setTimeout(resolve, 10));
  return (input) => pool.execute(input, name);
}

/** Short tasks can go faster with a core left to the caller, so each peer is tried both ways. */
export function atEachSize(pools) {
  const spare = Object.entries(pools).map(([name, open]) => [
    `${name}, spare core`,
    (task) => open(task, Math.max(cores - 1, 1)),
  ]);
  return { ...pools, ...Object.fromEntries(spare) };
}

/** A workload for our pool and its peers. `use` makes the call that is measured of the function that runs the task. */
export function onPools({ task, width, times, peers, use = (call) => call, ...workload }) {
  const contender = (open) => async (size) => inFlight(width, size, use(await open(task, cores)));
  const contenders = Object.entries({ senders, ...peers }).map(([name, open]) => [name, contender(open)]);
  return {
    per: 'task',
    watchesEventLoop: true,
    warmMs: POOL_WARM_MS,
    targets: [beats(times, ...Object.keys(peers))],
    contenders: Object.fromEntries(contenders),
    ...workload,
  };
}
