// Counts primes with one pipeline, first on a pool and then on worker processes behind Redis. Then counts them
// once more, under a trace that it prints.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { just, letValue, on, onExit, runMain, task, taskFn, then, whenAll } from 'senders';
import { QueueScheduler } from 'senders/bullmq';
import { traced } from 'senders/otel';
import { WorkerPool } from 'senders/pool';
import { hasRedis, withRedis, withWorkers } from './processes.js';
import { modules, PRIMES, SURVEYS } from './queue.js';
import { printTraces, recordSpans } from './tracing.js';

const WORKERS = 2;
const PARTS = 40;
const limit = Number(process.argv[2] ?? 5_000_000);

if (!Number.isSafeInteger(limit) || limit < 0) {
  console.error('The limit, if given, is a whole number.\nUsage: npm run example:distributed -- 1000000');
  process.exit(2);
}
if (!hasRedis()) {
  console.error('This example needs redis-server on the PATH: `apt install redis-server` or `brew install redis`.');
  process.exit(1);
}

const edge = (part) => Math.floor((limit * part) / PARTS);
const ranges = Array.from({ length: PARTS }, (_, part) => ({ from: edge(part), to: edge(part + 1) }));
const counts = whenAll(ranges.map((range) => just(range).pipe(then(modules.steps.countPrimes))));

/** The same for either scheduler. */
const report = taskFn(function* (name, scheduler) {
  yield* onExit(() => scheduler.close({ timeout: 1000 }));
  const parts = yield* on(scheduler, counts);
  const primes = parts.reduce((sum, part) => sum + part.primes, 0);
  const pids = new Set(parts.map(({ pid }) => (pid === process.pid ? 'this process' : `process ${pid}`)));
  console.log(`${name}: ${primes} primes below ${limit}, counted by ${[...pids].join(' and ')}`);
});

const survey = taskFn(function* (scheduler) {
  yield* onExit(() => scheduler.close({ timeout: 1000 }));
  recordSpans('caller');
  const job = just({ from: 0, to: limit }).pipe(letValue(modules.survey.countByHalves));
  console.log(`survey: ${yield* on(scheduler, job).pipe(traced('survey'))} primes`);
  printTraces();
});

const useFleet = taskFn(function* (connection) {
  yield* report('queue', new QueueScheduler(PRIMES, { connection, modules }));
  yield* survey(new QueueScheduler(SURVEYS, { connection, modules }));
});

runMain(
  task(function* () {
    const folder = mkdtempSync(join(tmpdir(), 'spans-'));
    yield* onExit(() => rmSync(folder, { recursive: true }));
    process.env.SPANS_FILE = join(folder, 'spans');
    yield* report('pool', new WorkerPool({ threads: WORKERS }));
    yield* withRedis((connection) => withWorkers(WORKERS, connection, useFleet(connection)));
  }),
);
