// In a process of its own, for on Node 20 an ambient signal slows every promise of the process from then on.
import { setImmediate as turn } from 'node:timers/promises';
import { CountingScope, createQuery, currentSignal, ensure, fromPromise, just, justFrom, mapConcurrent } from 'senders';
import { intoOutcome, ManualResetEvent } from 'senders';
import { never, readEnv, run, stopWhen, syncWait, task, then, timeout, whenAll, withScope, writeEnv } from 'senders';
import { forEach, from } from 'senders/sequence';
import { Cache } from 'senders/service';
import { expect, test } from 'vitest';
import { manualSender, relay } from '../support/observe.js';
import { until } from '../support/until.js';

const AMBIENT = { ambient: true };
const tenant = createQuery('tenant', 'nobody');

async function leaf() {
  await turn();
  await Promise.resolve();
  return currentSignal();
}

test('there is none without the option, before or after its first use', async () => {
  for (let round = 0; round < 2; round++) {
    expect(await run(whenAll(withScope(leaf), fromPromise(leaf), justFrom(leaf)))).toEqual(Array(3).fill(undefined));
    const result = run(withScope(leaf), AMBIENT);
    expect([currentSignal(), await leaf()]).toEqual([undefined, undefined]);
    expect(await result).toBeInstanceOf(AbortSignal);
  }
});

test('it is the signal of the innermost scope or call, and then that of the outer one again', async () => {
  const isOwn = async (signal) => currentSignal() === signal && (await leaf()) === signal;
  const work = withScope(async ({ signal, run }) => [
    await run(withScope((inner) => isOwn(inner.signal))),
    await run(fromPromise(isOwn)),
    await isOwn(signal),
  ]);
  expect(await run(work, AMBIENT)).toEqual([true, true, true]);
});

const waitForAbort = async () => {
  const signal = await leaf();
  if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve));
  throw signal.reason;
};

test.each([
  ['withScope', withScope(waitForAbort)],
  ['fromPromise with no parameter', fromPromise(() => waitForAbort())],
  ['then', just().pipe(then(waitForAbort))],
  ['a later step', fromPromise(leaf).pipe(then(waitForAbort))],
  ['mapConcurrent', mapConcurrent([1, 2], waitForAbort)],
  ['forEach', from([1]).pipe(forEach(waitForAbort))],
  ['a spawned function', withScope(({ spawn }) => spawn(waitForAbort))],
  ["a user's adaptor", whenAll(relay(justFrom(waitForAbort)))],
  ['a run that was given it', justFrom(async () => run(justFrom(waitForAbort), { signal: await leaf() }))],
  [
    'a task',
    task(function* () {
      yield* justFrom(leaf);
      yield* justFrom(waitForAbort);
    }),
  ],
])('the nearest timeout aborts it in %s', async (_, work) => {
  await expect(run(work.pipe(timeout(5)), AMBIENT)).rejects.toMatchObject({ name: 'TimeoutError' });
});

test('siblings and requests each have their own', async () => {
  const first = new AbortController();
  const [stopping, going] = [justFrom(leaf).pipe(stopWhen(first.signal)), justFrom(leaf)];
  const results = Promise.all([run(whenAll(stopping, going), AMBIENT), run(stopping, AMBIENT), run(going, AMBIENT)]);
  first.abort();
  expect((await results).flat().map(({ aborted }) => aborted)).toEqual([true, false, true, false]);
});

test("a cleanup's never aborts", async () => {
  const seen = [];
  const note = async () => seen.push((await leaf()).aborted);
  const work = withScope(({ acquire, run }) => run(acquire(just(), note)).then(() => never())).pipe(ensure(note));
  await run(work.pipe(timeout(1)), AMBIENT).catch(() => {});
  expect(seen).toEqual([false, false]);
});

test('a run that is given it joins the scope, and has the queries of the innermost work', async () => {
  const child = manualSender();
  const read = async () => run(readEnv(tenant), { signal: await leaf() });
  const work = withScope(async (scope) => {
    void run(child, { signal: await leaf() });
    child.receivers[0].env.stopToken.onStop(() => child.receivers[0].setStopped());
    return [await read(), await scope.run(justFrom(read).pipe(writeEnv(tenant, 'inner')))];
  });
  expect(await run(work.pipe(writeEnv(tenant, 'outer')), AMBIENT)).toEqual(['outer', 'inner']);
  expect(child.receivers[0].env.stopToken.stopRequested).toBe(true);
});

test('work that is no child has none', async () => {
  const asking = justFrom(leaf);
  const work = withScope(({ signal }) =>
    Promise.all([run(asking), run(asking, { signal, ambient: false }), run(new CountingScope().spawnFuture(asking))]),
  );
  expect(await run(work, AMBIENT)).toEqual(Array(3).fill(undefined));
});

test("a shared load does not have its first caller's", async () => {
  const cache = new Cache(leaf);
  const first = run(
    withScope(() => cache.get('key')),
    { ...AMBIENT, signal: AbortSignal.timeout(60_000) },
  );
  const signal = await first;
  expect(signal.aborted).toBe(false);
});

test('what outlives its scope or its call finds it aborted', async () => {
  const left = [];
  const leave = () => void left.push(turn().then(leaf));
  await run(withScope(leave), AMBIENT);
  const abandoned = fromPromise(() => (leave(), new Promise(() => {})), { abandon: true });
  const controller = new AbortController();
  const result = run(abandoned, { ...AMBIENT, signal: controller.signal });
  controller.abort();
  await result.catch(() => {});
  expect((await Promise.all(left)).map(({ aborted }) => aborted)).toEqual([true, true]);
});

test('an async function keeps the one under which it was called, whatever its task goes on to', async () => {
  const work = task(function* () {
    const gate = new ManualResetEvent();
    const audit = run(gate.wait()).then(async () => {
      const signal = await leaf();
      return [signal.aborted, await run(readEnv(tenant), { signal })];
    });
    const other = never().pipe(
      ensure(() => (gate.set(), audit)),
      timeout(1),
      writeEnv(tenant, 'other'),
    );
    yield* other.pipe(intoOutcome());
    return audit;
  });
  expect(await run(work.pipe(writeEnv(tenant, 'own')), AMBIENT)).toEqual([false, 'own']);
});

test.each([
  ['a spawned function', (scope, round) => scope.spawn(round)],
  ['a run of a scope', (_, round) => void run(withScope(round), AMBIENT)],
  ['a run of a callback', (_, round) => void run(justFrom(round), AMBIENT)],
])('work that starts its successor as %s does not keep those before', async (_, start) => {
  const signals = [];
  const work = withScope(
    (scope) =>
      new Promise((resolve) => {
        const round = async () => {
          signals.push(new WeakRef(await leaf()));
          if (signals.length < 10) return start(scope, round);
          resolve(await until(() => (globalThis.gc(), signals[0].deref() === undefined)));
        };
        start(scope, round);
      }),
  );
  await run(work, AMBIENT);
  expect(signals[0].deref()).toBeUndefined();
});

test('syncWait takes the option, and anything but a boolean is refused', async () => {
  expect(syncWait(justFrom(currentSignal), AMBIENT)).toBeInstanceOf(AbortSignal);
  await expect(run(just(), { ambient: 'no' })).rejects.toThrow('run: expected ambient to be true or false');
});
