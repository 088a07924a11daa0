// Measures one contender on one workload, in this process, and prints its samples as JSON.
// Arguments: the workload, the contender, a factor for the size, `time` or `allocation`, and perhaps `store`.
//
// A contender is `async (size) => ({ run, close? })`. One `run()` does `size` units of work and gives a result, which
// is checked against the workload's `expected(size)` every time. One that measures something else has `measure()`.
import { deepStrictEqual } from 'node:assert';
import { AsyncLocalStorage } from 'node:async_hooks';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { warmUp } from './warm-up.js';
import { workloads } from './workloads/index.js';

const WARM_MS = 500;
const SAMPLE_MS = 100;
const SAMPLES = 5;
const DELAY_SAMPLE_MS = 300;

const [workloadName, contenderName, factor = '1', mode = 'time', store] = process.argv.slice(2);
const workload = workloads.find(({ name }) => name === workloadName);
const size = workload.size * Number(factor);
const expected = workload.expected?.(size);

if (store) new AsyncLocalStorage().enterWith({});
await warmUp(contenderName);
const contender = await workload.contenders[contenderName](size);

async function time(duration) {
  const cpuBefore = process.cpuUsage();
  const start = performance.now();
  let runs = 0;
  let elapsed;
  do {
    const result = await contender.run();
    if (result !== expected) deepStrictEqual(result, expected);
    runs++;
  } while ((elapsed = performance.now() - start) < duration);
  const { user, system } = process.cpuUsage(cpuBefore);
  return { value: (elapsed * 1e6) / (runs * size), cpu: ((user + system) * 1e3) / (runs * size) };
}

/** The young generation is so large that nothing is collected, so this is all that one run allocates on this thread. */
async function allocation() {
  globalThis.gc();
  const before = process.memoryUsage().heapUsed;
  await time(0);
  return { value: (process.memoryUsage().heapUsed - before) / size };
}

/** Apart from the timed samples, because watching costs something. */
async function eventLoopDelay() {
  const histogram = monitorEventLoopDelay({ resolution: 1 });
  histogram.enable();
  await time(DELAY_SAMPLE_MS);
  histogram.disable();
  return histogram.count > 0 ? histogram.percentile(99) : DELAY_SAMPLE_MS * 1e6;
}

async function sample() {
  if (contender.measure) return { value: await contender.measure() };
  return mode === 'allocation' ? allocation() : time(SAMPLE_MS);
}

if (contender.run) await time(workload.warmMs ?? WARM_MS);
const samples = [];
while (samples.length < SAMPLES) samples.push(await sample());
if (workload.watchesEventLoop && mode === 'time') {
  const delay = await eventLoopDelay();
  for (const each of samples) each.delay = delay;
}
await contender.close?.();
process.stdout.write(JSON.stringify(samples), () => process.exit(0));
