import { availableParallelism } from 'node:os';
import { inFlight, sumBelow } from './drive.js';

const threads = availableParallelism();
const tasks = new URL('./pool-tasks.js', import.meta.url);

export const poolWorkloads = [
  {
    name: 'Pool, 256 in flight: numbers',
    per: 'task',
    size: 5000,
    expected: (size) => 2 * sumBelow(size),
    targets: [{ peers: ['Piscina', 'Piscina batching'], times: 5 }],
    contenders: {
      async senders(size) {
        const { just, on, portableModule, run, then } = await import('senders');
        const { WorkerPool } = await import('senders/pool');
        const pool = new WorkerPool({ threads });
        const { double } = portableModule(tasks);
        return inFlight(256, size, (n) => run(on(pool, just(n).pipe(then(double)))));
      },
      Piscina: (size) => piscina(size, 1),
      'Piscina batching': (size) => piscina(size, 128),
    },
  },
];

async function piscina(size, concurrentTasksPerWorker) {
  const { Piscina } = await import('piscina');
  const options = { minThreads: threads, maxThreads: threads, concurrentTasksPerWorker, recordTiming: false };
  const pool = new Piscina({ filename: tasks.href, name: 'double', ...options });
  return inFlight(256, size, (n) => pool.run(n));
}
