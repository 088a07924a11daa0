// One member of the fleet. In production each machine runs this, with the address of a Redis that all of them reach.
import { once } from 'node:events';
import { QueueWorker } from 'senders/bullmq';
import { WorkerPool } from 'senders/pool';
import { modules, QUEUE } from './queue.js';

const connection = JSON.parse(process.argv[2]);
// With a pool, a long step cannot keep this thread from renewing the job's lease.
const pool = new WorkerPool({ threads: 1 });
const worker = new QueueWorker(QUEUE, { connection, modules, pool, concurrency: 1 });

// Ctrl-C reaches every process of the terminal. The parent ends this one, once it has withdrawn its jobs.
process.on('SIGINT', () => {});
await Promise.race([once(process, 'SIGTERM'), once(process.stdin.resume(), 'end')]);
process.stdin.destroy();
await worker.close({ timeout: 1000 });
await pool.close({ timeout: 1000 });
