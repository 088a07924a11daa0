// Every scenario, with a death and more preemptions than the tests allow. Each one more costs about ten times as much.
// Usage: node test/model/soak.js [more preemptions] [part of a title]
import { check } from './checker.js';
import { boundsFor, scenarios } from './scenarios.js';
import { Source } from './source.js';

const more = Number(process.argv[2] ?? 1);
const chosen = Object.keys(scenarios).filter((title) => title.includes(process.argv[3] ?? ''));
if (!Number.isInteger(more) || more < 0 || chosen.length === 0) {
  console.error('Usage: npm run soak:model -- [more preemptions] [part of a title]');
  process.exit(2);
}

for (const title of chosen) {
  const began = performance.now();
  const preemptions = boundsFor(title)[0].preemptions + more;
  const histories = check(scenarios[title](new Source()), { preemptions, deaths: 1 });
  console.log(`${title}: bound ${preemptions}, ${histories} histories, ${Math.round(performance.now() - began)} ms`);
}
