// Stands in for Vitest where that cannot run, as inside a step on a pool. The assertions are Vitest's own.
import { format } from 'node:util';

export { expect, vi } from 'vitest';

const newSuite = (name) => ({ name, items: [], beforeAll: [], afterAll: [], beforeEach: [], afterEach: [] });
const root = newSuite('');
let current = root;

const withEach = (declare) =>
  Object.assign(declare, {
    each: (rows) => (name, body) => {
      for (const row of rows) {
        const args = Array.isArray(row) ? row : [row];
        declare(format(name, args[0]), () => body(...args));
      }
    },
  });

export const test = withEach((name, ...rest) => void current.items.push({ name, body: rest.at(-1) }));

export const describe = withEach((name, declareItems) => {
  const outer = current;
  outer.items.push((current = newSuite(name)));
  declareItems();
  current = outer;
});

export const [beforeAll, afterAll, beforeEach, afterEach] = ['beforeAll', 'afterAll', 'beforeEach', 'afterEach'].map(
  (kind) => (hook) => void current[kind].push(hook),
);

/** A test of a process of its own would only repeat what it shows under Vitest. */
class NeedsProcess extends Error {}

export function runSource() {
  throw new NeedsProcess();
}

async function runTest({ name, body }, suites, report) {
  for (const hook of suites.flatMap((suite) => suite.beforeEach)) await hook();
  try {
    await body();
    report.passed++;
  } catch (error) {
    const title = [...suites.map((suite) => suite.name), name].join(' > ');
    if (!(error instanceof NeedsProcess)) report.failures.push(`${title}: ${error.stack}`);
  }
  for (const hook of suites.flatMap((suite) => suite.afterEach)) await hook();
}

async function runSuite(suites, report) {
  const suite = suites.at(-1);
  for (const hook of suite.beforeAll) await hook();
  for (const item of suite.items)
    await (item.items ? runSuite([...suites, item], report) : runTest(item, suites, report));
  for (const hook of suite.afterAll) await hook();
}

/** Each loader imports one file of tests. */
export async function runFiles(loaders) {
  const report = { passed: 0, failures: [] };
  for (const [name, load] of Object.entries(loaders)) {
    current = newSuite(name);
    await load();
    await runSuite([root, current], report);
  }
  return report;
}
