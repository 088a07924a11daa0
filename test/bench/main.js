// npm run bench [-- WORD...] [--rounds N] [--json FILE]
// Runs the workloads whose names contain a WORD, or all of them. Each contender gets a process of its own in each
// round, and the rounds take turns, so that a noisy moment does not fall on one contender alone.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { judge, printWorkload, summarise } from './report.js';
import { workloads } from './workloads/index.js';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '3' }, json: { type: 'string' } },
});
const chosen = workloads.filter(
  ({ name }) => positionals.length === 0 || positionals.some((word) => name.includes(word)),
);
if (chosen.length === 0) {
  console.error(`No workload matches. They are:\n${workloads.map(({ name }) => `  ${name}`).join('\n')}`);
  process.exit(2);
}

const contenderScript = fileURLToPath(new URL('./contender.js', import.meta.url));

function measure(workload, contender) {
  const args = ['--expose-gc', contenderScript, workload.name, contender];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }));
}

const machine = `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0].model}`;
console.log(`${machine}\nMedians, with the middle half of the samples in brackets.`);

const results = [];
for (const workload of chosen) {
  const names = Object.keys(workload.contenders);
  const samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < Number(values.rounds); round++) {
    for (const name of names) samples[name].push(...measure(workload, name));
  }
  const figures = Object.fromEntries(names.map((name) => [name, summarise(samples[name])]));
  const result = { name: workload.name, per: workload.per, figures, verdicts: judge(workload, figures) };
  printWorkload(result);
  results.push(result);
}
if (values.json) writeFileSync(values.json, `${JSON.stringify({ machine, results }, undefined, 2)}\n`);
