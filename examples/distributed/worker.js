// One member of the fleet. In production each machine runs this, with the address of a Redis that all of them reach.
import { once } from 'node:events';
import { QueueWorker } from 'senders/bullmq';
import { modules, PRIMES, SURVEYS } from './queue.js';
import { pool } from './survey.js';
import { recordSpans } from './tracing.js';

const connection = JSON.parse(process.argv[2]);
recordSpans('worker');
const workers = [
  // With a pool, a long step cannot keep this thread from renewing the job's lease.
  new QueueWorker(PRIMES, { connection, modules, pool, concurrency: 1 }),
  new QueueWorker(SURVEYS, { connection, modules }),
];

// Ctrl-C reaches every process of the terminal. The parent ends this one, once it has withdrawn its jobs.
process.on('SIGINT', () => {});
await Promise.race([once(process, 'SIGTERM'), once(process.stdin.resume(), 'end')]);
process.stdin.destroy();
await Promise.all(workers.map((worker) => worker.close({ timeout: 1000 })));
await pool.close({ timeout: 1000 });
