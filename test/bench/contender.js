// Measures one contender on one workload, in this process, and prints its samples as JSON.
//
// A contender is `async (size) => ({ run, close? })`. One `run()` does `size` units of work and gives a result, which
// is checked against the workload's `expected(size)` every time.
import { deepStrictEqual } from 'node:assert';
import { warmUp } from './warm-up.js';
import { workloads } from './workloads/index.js';

const WARM_MS = 400;
const SAMPLE_MS = 100;
const SAMPLES = 7;

const [workloadName, contenderName] = process.argv.slice(2);
const workload = workloads.find(({ name }) => name === workloadName);
const { size } = workload;
const expected = workload.expected(size);

await warmUp(contenderName);
const contender = await workload.contenders[contenderName](size);

async function sample(duration) {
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
  return { time: (elapsed * 1e6) / (runs * size), cpu: ((user + system) * 1e3) / (runs * size) };
}

await sample(WARM_MS);
const samples = [];
while (samples.length < SAMPLES) samples.push(await sample(SAMPLE_MS));
await contender.close?.();
process.stdout.write(JSON.stringify(samples), () => process.exit(0));
