// Law 18. Holds the tables of "Callbacks" in docs/semantics.md to the truth: they name every export that takes a callback, and
// each of those treats each kind of result as its row says.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { justFrom, on, portableModule, run, whenAll } from 'senders';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { describeWithRedis, makeWire, steps, useRigs } from '../bullmq/rig.js';
import { exportsWithCallbacks } from '../docs/callback-exports.js';
import { makeScratchFolder } from '../support/child.js';
import { observe, settle } from '../support/observe.js';
import { callbacksFor } from './callbacks/results.js';
import { uses } from './callbacks/uses.js';

const KINDS = ['value', 'promise', 'sender', 'sequence', 'generator'];

const page = readFileSync(new URL('../../docs/semantics.md', import.meta.url), 'utf8');
const rows = /## Callbacks[^]*?\n## /.exec(page)[0].match(/^\|.*`.*/gm);
const listed = new Map(
  rows.flatMap((row) => {
    const [, contract, names, ...cells] = row.split('|').map((cell) => cell.trim());
    const each = [...names.matchAll(/`([\w.]+)`( \(.*?\))?/g)].map(([text]) => text.replaceAll('`', ''));
    return each.map((name) => [name, { contract, cells: cells.slice(0, KINDS.length) }]);
  }),
);

const folder = makeScratchFolder('callbacks');
const log = (process.env.CALLBACK_LOG = join(folder, 'log'));
const onWorkers = portableModule(new URL('./callbacks/results.js', import.meta.url));
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => void vi.restoreAllMocks());

const causesOf = (error) => (Object(error) === error ? [error, ...causesOf(error.cause ?? error.error)] : [error]);
const isRefusal = (error) => /TypeError|DataCloneError|NotPortableError|would not run/.test(error?.name ?? error);

/** What becomes of one kind of result, in the words of the table. */
async function treatment(use, kind) {
  writeFileSync(log, '');
  const [made, reports] = [[], []];
  for (const method of ['warn', 'error'])
    vi.spyOn(console, method).mockImplementation((...all) => reports.push(...all));
  const make = (result = [1]) => callbacksFor(result, (work) => made.push(work))[kind];
  const [outcome] = await (async () => {
    const used = use(make, onWorkers[kind]);
    return used?.connect ? run(whenAll(used)) : [await used];
  })().catch((error) => [error]);
  const hasRun = readFileSync(log, 'utf8').includes('ran');
  // A promise that nobody awaited must not write into the next log.
  for (let turns = 0; turns < 3; turns++) await settle();
  if ([outcome, ...reports].flatMap(causesOf).some(isRefusal)) return 'Refused';
  if (outcome instanceof Error) throw outcome;
  if (kind === 'value') return 'Taken';
  if (kind === 'promise') return hasRun ? 'Awaited' : 'Not awaited';
  if (hasRun) return 'Run';
  const isKept = (item) => made.includes(item) || item?.[Symbol.toStringTag] === 'Generator';
  return [outcome, ...(Array.isArray(outcome) ? outcome.flat(2) : [])].some(isKept) ? 'A value' : 'Dropped';
}

async function expectAsListed(name, use) {
  const seen = [];
  for (const kind of KINDS) seen.push(await treatment(use, kind));
  expect(seen).not.toContain('Dropped');
  expect(seen).toEqual(listed.get(name)?.cells);
}

test('the table names every export that takes a callback, and each is tried here', { timeout: 60_000 }, () => {
  // These take a query, which is a function only so that it can be called with an environment, or that environment.
  const expected = exportsWithCallbacks().filter(
    (name) => !['writeEnv', 'getScheduler', 'getStopToken'].includes(name),
  );
  const exported = [...listed.keys()].filter((name) => !name.startsWith('AsyncScope.'));
  expect(new Set(exported.map((name) => name.split(' ')[0]))).toEqual(new Set(expected));
  expect([...Object.keys(uses), 'QueueScheduler', 'QueueWorker'].sort()).toEqual([...listed.keys()].sort());
});

test.each(Object.entries(uses))('%s', expectAsListed);

// Results that come by a detour: from an async function, or from one that only calls a generator function.
const onThisThread = Object.entries(uses).filter(([name, use]) => use.length === 1 && listed.has(name));
test.each(onThisThread.filter(([name]) => /Transform|Work/.test(listed.get(name).contract)))(
  '%s drops no work that comes by a detour',
  async (name, use) => {
    for (const kind of ['promisedSender', 'promisedSequence', 'generatorObject']) {
      expect([kind, await treatment(use, kind)]).not.toEqual([kind, 'Dropped']);
    }
  },
);

describeWithRedis('the onError of a queue', () => {
  const newRig = useRigs();

  test.each(['QueueScheduler', 'QueueWorker'])('%s', async (name) => {
    await expectAsListed(name, async (make) => {
      const rig = newRig();
      const wire = await makeWire(rig.connection);
      wire.cut();
      const callback = make();
      await new Promise((resolve) => {
        let calls = 0;
        const once = () => (calls++ > 0 ? undefined : (resolve(), callback()));
        const onError = Object.setPrototypeOf(once, Object.getPrototypeOf(callback));
        const part = rig[name === 'QueueWorker' ? 'worker' : 'scheduler']({ connection: wire.connection, onError });
        if (name === 'QueueScheduler') observe(on(part, justFrom(steps.seven)));
      });
    });
  });
});
