// A new export counts as an algorithm until it is listed here as something else.
import { readdirSync, readFileSync } from 'node:fs';
import * as senders from 'senders';
import { expect, test } from 'vitest';

const NOT_ALGORITHMS = [
  ...['run', 'runMain', 'syncWait'],
  ...['createQuery', 'currentSignal', 'currentStopToken', 'getScheduler', 'getStopToken', 'printWaiting', 'traceOf'],
  ...['currentEnv', 'listWaiting', 'startShared', 'steadyNow'],
  ...['portable', 'portableError', 'portableModule'],
];
const METHODS = ['associate', 'spawnFuture', 'withLock', 'withPermit', 'withRead', 'withWrite'];

const algorithms = Object.keys(senders)
  .filter((name) => typeof senders[name] === 'function' && /^[a-z]/.test(name) && !NOT_ALGORITHMS.includes(name))
  .concat(METHODS);

function textOf(folder, suffix) {
  const url = new URL(`../${folder}/`, import.meta.url);
  const files = readdirSync(url).filter((file) => file.endsWith(suffix));
  return files.map((file) => readFileSync(new URL(file, url), 'utf8')).join('\n');
}

const missingFrom = (text, pattern) => algorithms.filter((name) => !new RegExp(pattern(name)).test(text));

test('the list of exceptions names only exports', () => {
  expect(Object.keys(senders)).toEqual(expect.arrayContaining(NOT_ALGORITHMS));
  expect(algorithms).toContain('then');
});

// laws.test.ts checks that every rule is run.
test('every algorithm is in a rule of the law suite', () => {
  expect(missingFrom(textOf('laws', 'rules.ts'), (name) => `\\b(s|scope|lock)\\.${name}\\b`)).toEqual([]);
});

test('every algorithm answers the conformance questions', () => {
  const text = textOf('algorithms', '.test.ts') + textOf('laws', 'conformance.test.ts');
  expect(missingFrom(text, (name) => `conformance\\(['\`]${name}['(]`)).toEqual([]);
});

test('every algorithm has a type test', () => {
  expect(missingFrom(textOf('algorithms', '.test-d.ts'), (name) => `\\b${name}[(<]`)).toEqual([]);
});
