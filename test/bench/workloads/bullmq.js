import { startRedis } from '../../support/redis.js';
import { inFlight, sumBelow } from './drive.js';

const WIDTH = 64;
const tasks = new URL('./pool-tasks.js', import.meta.url);

async function plain(size, jobOptions) {
  const { Queue, QueueEvents, Worker } = await import('bullmq');
  const { double } = await import(tasks);
  const redis = await startRedis();
  const { connection } = redis;
  const queue = new Queue('bench', { connection });
  const events = new QueueEvents('bench', { connection });
  const worker = new Worker('bench', async (job) => double(job.data.n), { connection, concurrency: WIDTH });
  queue.setMaxListeners(0);
  await events.waitUntilReady();
  const close = () => Promise.all([queue, events, worker].map((part) => part.close())).then(redis.remove);
  return inFlight(
    WIDTH,
    size,
    async (n) => (await queue.add('double', { n }, jobOptions)).waitUntilFinished(events),
    close,
  );
}

export const bullmqWorkloads = [
  {
    name: 'BullMQ, 64 in flight',
    per: 'job',
    size: 1000,
    warmMs: 3000,
    expected: (size) => 2 * sumBelow(size),
    targets: [{ peers: ['BullMQ, keeping all', 'BullMQ, keeping 1,000'], times: 0.9 }],
    contenders: {
      async senders(size) {
        const { just, on, portableModule, run, then } = await import('senders');
        const { QueueScheduler, QueueWorker } = await import('senders/bullmq');
        const redis = await startRedis();
        const math = portableModule(tasks);
        const options = { connection: redis.connection, modules: { math } };
        const fleet = new QueueScheduler('bench', options);
        const worker = new QueueWorker('bench', { ...options, concurrency: WIDTH });
        const close = () => Promise.all([fleet.close(), worker.close()]).then(redis.remove);
        return inFlight(WIDTH, size, (n) => run(on(fleet, just(n).pipe(then(math.double)))), close);
      },
      'BullMQ, keeping all': (size) => plain(size, {}),
      // With `removeOnComplete: true`, waitUntilFinished fails for a job that ends before it listens.
      'BullMQ, keeping 1,000': (size) => plain(size, { removeOnComplete: 1000 }),
    },
  },
];
