// Takes the Redis connection as JSON, and prints what came of a value, an error and a stop.
import { just, on, portableModule, run, then, timeout } from 'senders';
import { QueueScheduler, QueueWorker } from 'senders/bullmq';
import { Queue } from 'bullmq';

const connection = JSON.parse(process.argv[2]);
const steps = portableModule(new URL('./steps.js', import.meta.url));
const scheduler = new QueueScheduler('work', { connection, modules: { steps } });
const cube = (x) => on(scheduler, just(x).pipe(then(steps.cube)));

// There is no worker yet, so the stop has to withdraw this job.
const stopped = await run(cube(1).pipe(timeout(1))).catch((error) => error.name);
const worker = new QueueWorker('work', { connection, modules: { steps } });
const [value] = await run(cube(7));
const error = await run(cube(101)).catch(String);
await Promise.all([scheduler.close(), worker.close()]);

const queue = new Queue('work', { connection });
const jobsLeft = await queue.getJobCountByTypes('waiting', 'active', 'completed', 'failed');
await queue.close();
console.log(JSON.stringify({ stopped, value, error, jobsLeft }));
