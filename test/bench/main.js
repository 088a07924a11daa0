// npm run bench [-- WORD...] [--rounds N] [--scale] [--store] [--json FILE] [--chart FILE]
// Runs the workloads whose names contain a WORD, or all of them. Each contender gets a process of its own in each
// round, and the rounds take turns, so that a noisy moment does not fall on one contender alone.
// With --scale it compares senders with itself at ten times the size. With --store each contender runs inside an
// AsyncLocalStorage store.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { drawChart } from './chart.js';
import { judge, printGrowth, printWorkload, summarise } from './report.js';
import { workloads } from './workloads/index.js';

const text = { type: 'string' };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { ...text, default: '5' },
    scale: { type: 'boolean' },
    store: { type: 'boolean' },
    json: text,
    chart: text,
  },
});
const chosen = workloads.filter(
  ({ name }) => positionals.length === 0 || positionals.some((word) => name.includes(word)),
);
if (chosen.length === 0) {
  console.error(`No workload matches. They are:\n${workloads.map(({ name }) => `  ${name}`).join('\n')}`);
  process.exit(2);
}

const contenderScript = fileURLToPath(new URL('./contender.js', import.meta.url));
const NO_COLLECTION = ['--min-semi-space-size=512', '--max-semi-space-size=512'];
const ON_ONE_CORE = ['taskset', '--cpu-list', '0'];

function measure(workload, contender, factor = 1, mode = 'time') {
  const flags = ['--expose-gc', ...(mode === 'allocation' ? NO_COLLECTION : [])];
  const args = [
    ...flags,
    contenderScript,
    workload.name,
    contender,
    String(factor),
    mode,
    ...(values.store ? ['store'] : []),
  ];
  const options = { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] };
  const [command, ...rest] = [...(workload.isPinned ? ON_ONE_CORE : []), process.execPath, ...args];
  return JSON.parse(execFileSync(command, rest, options));
}

/** `takers` maps a name to a function that gives samples. */
function takeTurns(takers, rounds = Number(values.rounds)) {
  const samples = new Map(takers.map(([name]) => [name, []]));
  for (let round = 0; round < rounds; round++) for (const [name, take] of takers) samples.get(name).push(...take());
  return Object.fromEntries([...samples].map(([name, taken]) => [name, summarise(taken)]));
}

function compare(workload) {
  const figures = takeTurns(Object.keys(workload.contenders).map((name) => [name, () => measure(workload, name)]));
  const { name, per, unit, bytes } = workload;
  const result = { name, per, unit, bytes, figures, verdicts: judge(workload, figures) };
  printWorkload(result);
  return result;
}

function grow(workload) {
  const atBothSizes = (mode, rounds) =>
    takeTurns(
      [1, 10].map((factor) => [factor, () => measure(workload, 'senders', factor, mode)]),
      rounds,
    );
  const isTimed = workload.unit === undefined;
  const result = { name: workload.name, time: isTimed && atBothSizes('time'), memory: atBothSizes('allocation', 1) };
  printGrowth(result);
  return result;
}

const machine = `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0].model}`;
console.log(`${machine}\nMedians, with the middle half of the samples in brackets.`);

const results = values.scale ? chosen.filter(({ size }) => size > 1).map(grow) : chosen.map(compare);
if (values.json) writeFileSync(values.json, `${JSON.stringify({ machine, results }, undefined, 2)}\n`);
if (values.chart && !values.scale) writeFileSync(values.chart, drawChart(results));
