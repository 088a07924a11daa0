// Each pool as `open(task name, threads)`, which gives a function that runs that task.
import { fileURLToPath } from 'node:url';

export const tasks = new URL('./pool-tasks.js', import.meta.url);
export const workerFile = fileURLToPath(new URL('./pool-workers.js', import.meta.url));

export async function senders(name, threads) {
  const [{ just, on, portableModule, run, then }, { WorkerPool }] = [
    await import('senders'),
    await import('senders/pool'),
  ];
  const pool = new WorkerPool({ threads });
  const callback = portableModule(tasks)[name];
  return (input) => run(on(pool, just(input).pipe(then(callback))));
}

/** `depth` is how many tasks a worker is sent ahead, which makes short ones much cheaper. */
export const piscina = (depth) => async (name, threads) => {
  const { Piscina } = await import('piscina');
  const options = { minThreads: threads, maxThreads: threads, concurrentTasksPerWorker: depth, recordTiming: false };
  const pool = new Piscina({ filename: tasks.href, name, ...options });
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
