// The worker file of the peers that want one of their own.
import { workerData } from 'node:worker_threads';
import * as tasks from './pool-tasks.js';

if (workerData?.workerPort) (await import('synckit')).runAsWorker(tasks.double);
else new (await import('poolifier')).ThreadWorker({ ...tasks });
