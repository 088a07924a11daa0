// What grows with the work: failures, nesting, and what finished work keeps.
import { AsyncLocalStorage } from 'node:async_hooks';
import { format } from 'node:util';
import * as s from 'senders';
import { forEach, from } from 'senders/sequence';
import { expect, test, vi } from 'vitest';
import { fail, observe, settle } from '../support/observe.js';

const MANY = 150_000;
const failing = (count) => s.whenAll(Array.from({ length: count }, (_, index) => s.justError(index)));

async function warningsOf(sender, options?) {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  try {
    return [await s.run(sender, options).catch((error) => error), warn.mock.calls.map((call) => format(...call))];
  } finally {
    warn.mockRestore();
  }
}

test('the warning of many failures shows the first few and counts the rest', async () => {
  expect(await warningsOf(failing(MANY))).toEqual([
    0,
    [expect.stringMatching(/them\. 1 2 3 4 5 6 7 8 9 10 \.\.\. and 149989 more\.$/)],
  ]);
});

test('a handler gets them all, and its own failure is not among those left out', async () => {
  const onSuppressed = (errors) => fail(`broke at ${errors.length}`);
  expect(await warningsOf(failing(MANY), { onSuppressed })).toEqual([0, [expect.stringContaining('broke at 149999')]]);
});

test('a search for a query looks at a few bindings, at any depth and on the way back up', () => {
  const [tenant, missing] = [s.createQuery('tenant', 0), s.createQuery('missing', 'none')];
  const DEPTH = 2000;
  let looks = 0;
  // Each binding counts the times that a search reads its key.
  const watch = s.readEnv((env) => {
    const binding = env[Symbol.for('senders.env.2')].env.bindings;
    const { key } = binding;
    Object.defineProperty(binding, 'key', { get: () => (looks++, key) });
  });
  const descend = (depth) =>
    s
      .task(function* () {
        yield* watch;
        const below = depth < DEPTH ? yield* descend(depth + 1) : 0;
        return below + Number((yield* s.readEnv(tenant)) === 7 && (yield* s.readEnv(missing)) === 'none');
      })
      .pipe(s.writeEnv(s.createQuery(`level ${depth}`, 0), depth));
  expect(s.syncWait(descend(1).pipe(s.writeEnv(tenant, 7)))).toBe(DEPTH);
  expect(looks / DEPTH).toBeLessThan(40);
});

async function isCollected(reference) {
  await settle();
  globalThis.gc();
  return reference.deref() === undefined;
}

test('a split that has its outcome keeps nothing of its source', async () => {
  const share = (input) => [
    new WeakRef(input),
    s.just(input).pipe(
      s.then((list) => list.length),
      s.split(),
    ),
  ];
  const [reference, shared] = share([1, 2]);
  expect([await s.run(shared), await isCollected(reference), await s.run(shared)]).toEqual([2, true, 2]);
});

test('a future keeps nothing of the sequence in which it was spawned', async () => {
  const futures = [];
  const spawnEach = (rows, scope = new s.CountingScope()) => {
    observe(from(rows).pipe(forEach(() => void futures.push(scope.spawnFuture(s.just(1))))));
    return new WeakRef(rows);
  };
  expect([await isCollected(spawnEach([1, 2])), await s.run(s.whenAll(futures))]).toEqual([true, [1, 1]]);
});

test.each([
  ['a scope that lives on', (work) => new s.CountingScope().spawnFuture(work)],
  [
    'a nursery',
    (work) => {
      let future;
      observe(s.withScope((scope) => void (future = scope.spawnFuture(work))));
      return future;
    },
  ],
])("a finished future of %s does not keep its spawner's store", async (_, spawn) => {
  const storage = new AsyncLocalStorage();
  for (const [last, outcome] of [
    [s.just(1), { kind: 'value', value: 1 }],
    [s.justError(2), { kind: 'error', error: 2 }],
  ]) {
    const gate = new s.ManualResetEvent();
    const begin = (store) => [new WeakRef(store), storage.run(store, spawn, gate.wait().pipe(s.letValue(() => last)))];
    const [reference, future] = begin({});
    gate.set();
    expect(await observe(future).done).toEqual(outcome);
    expect([await isCollected(reference), await observe(future).done]).toEqual([true, outcome]);
  }
  storage.disable();
});
