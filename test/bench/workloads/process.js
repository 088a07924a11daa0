import { execFile, execFileSync } from 'node:child_process';
import { promisify } from 'node:util';
import { beats, blockingLoop, inFlight, sumBelow } from './drive.js';
import { cores, POOL_WARM_MS, tasks } from './pool-peers.js';

const load = async () => ({ ...(await import('senders')), ...(await import('senders/process')) });

const running = (width) => ({
  name: `Processes, ${width === 1 ? 'one program at a time' : `${width} programs at a time`}`,
  per: 'program',
  size: 100,
  expected: sumBelow,
  targets: [beats(0.834, 'execFile')],
  contenders: {
    async senders(size) {
      const { exec, run } = await load();
      return inFlight(width, size, async (n) => Number((await run(exec('echo', [`${n}`]))).stdout));
    },
    execFile(size) {
      const start = promisify(execFile);
      return inFlight(width, size, async (n) => Number((await start('echo', [`${n}`])).stdout));
    },
  },
});

const tinypool = (width, depth, processes) => async (size) => {
  const { Tinypool } = await import('tinypool');
  const pool = new Tinypool({
    runtime: 'child_process',
    filename: tasks.href,
    name: 'double',
    minThreads: processes,
    maxThreads: processes,
    concurrentTasksPerWorker: depth,
  });
  return inFlight(
    width,
    size,
    (n) => pool.run(n),
    () => pool.destroy(),
  );
};

function roundTrips(width, peers) {
  return {
    name: `Process pool, ${width === 1 ? 'one task at a time' : `${width} in flight`}`,
    per: 'task',
    size: 2000,
    warmMs: POOL_WARM_MS,
    expected: (size) => 2 * sumBelow(size),
    targets: [beats(1, ...Object.keys(peers))],
    contenders: {
      async senders(size) {
        const { portableModule, ProcessPool, run } = await load();
        const [pool, { double }] = [new ProcessPool(), portableModule(tasks)];
        return inFlight(
          width,
          size,
          (n) => run(pool.call(double, n)),
          () => pool.close(),
        );
      },
      ...peers,
    },
  };
}

export const processWorkloads = [
  running(1),
  running(8),
  {
    name: 'Processes, one program at a time, blocking',
    per: 'program',
    size: 100,
    expected: sumBelow,
    targets: [],
    contenders: {
      async senders(size) {
        const { exec, syncWait } = await load();
        return blockingLoop(size, (n) => Number(syncWait(exec('echo', [`${n}`])).stdout));
      },
      execFileSync: (size) => blockingLoop(size, (n) => Number(execFileSync('echo', [`${n}`], { encoding: 'utf8' }))),
    },
  },
  roundTrips(1, { Tinypool: tinypool(1, 1, cores), 'Tinypool, one process': tinypool(1, 1, 1) }),
  roundTrips(64, {
    Tinypool: tinypool(64, 1, cores),
    'Tinypool, sending ahead': tinypool(64, 64, cores),
    'Tinypool, sending ahead, one process': tinypool(64, 64, 1),
  }),
];
