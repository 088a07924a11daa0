// `map` and `bulkReduce` against a plain loop, with items that fail, stop or end their worker, and stops from outside.
import fc from 'fast-check';
import { bulkReduce, just, on, portable, portableModule, run, syncWait, WorkerLostError } from 'senders';
import { ProcessPool } from 'senders/process';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { afterAll, expect, test } from 'vitest';
import { modules, steps } from '../bullmq/rig.js';
import { observe, stopped, value } from '../support/observe.js';
import { makePool, newWords, usePool } from '../support/pools.js';
import { until } from '../support/until.js';

const jobs = portableModule<typeof import('./fixtures/jobs.js')>(new URL('./fixtures/jobs.js', import.meta.url));
const { pool: threads } = usePool({ threads: 2, killAfter: 200 });
const processes = new ProcessPool({ processes: 2, killAfter: 200 });
afterAll(() => processes.close({ timeout: 0 }));

/** A long run of harmless items, with a few others put in, and perhaps a stop from outside after some turns. */
const plans = (harmless, faults) =>
  fc
    .record({
      length: fc.oneof(fc.nat(5), fc.nat(3000)),
      odd: fc.array(fc.tuple(fc.nat(), fc.constantFrom(...harmless)), { maxLength: 6 }),
      bad: fc.array(fc.tuple(fc.nat(), fc.constantFrom(...faults)), { maxLength: 2 }),
      stopAfter: fc.option(fc.nat(30), { nil: undefined, freq: 2 }),
      isClean: fc.boolean(),
    })
    .map(({ length, odd, bad, stopAfter, isClean }) => {
      const items = Array.from({ length }, (_, index) => ({ manner: 'plain', value: index * 1.5 }));
      if (length > 0) for (const [at, manner] of isClean ? odd : [...odd, ...bad]) items[at % length].manner = manner;
      const mustStop = items.some(({ manner }) => manner === 'spins');
      return { items, stopAfter: mustStop ? (stopAfter ?? 20) : isClean ? undefined : stopAfter };
    });

async function check(sender, { items, stopAfter }) {
  const work = observe(sender);
  if (stopAfter !== undefined) {
    for (let turn = 0; turn < stopAfter; turn++) await new Promise(setImmediate);
    work.stop();
  }
  const outcome = await work.done;
  const suppressed = work.suppressed.flat();
  const has = (...manners) => items.some(({ manner }) => manners.includes(manner));
  if (outcome.kind === 'value') {
    expect(has('throws', 'exits', 'stops', 'spins')).toBe(false);
    expect(outcome).toEqual(value(items.map(({ value }, index) => [value, index])));
  } else if (outcome.kind === 'stopped') expect(stopAfter !== undefined || has('stops')).toBe(true);
  for (const error of outcome.kind === 'error' ? [outcome.error, ...suppressed] : suppressed) {
    if (error instanceof WorkerLostError) expect(has('exits')).toBe(true);
    else expect(items[Number(/^item (\d+)$/.exec(error.message)?.[1])]?.manner, error.stack).toBe('throws');
  }
  return outcome;
}

const FOR_MAP = plans(['promise', 'sender', 'slow'], ['throws', 'throws', 'stops', 'exits', 'spins']);
const FOR_REDUCE = plans(['promise', 'slow'], ['throws', 'throws', 'exits', 'spins']);
const SLOW = { timeout: 60_000 };

test('map on threads gives the results of a loop, and runs no item twice', SLOW, async () => {
  const property = fc.asyncProperty(FOR_MAP, async (plan) => {
    const calls = newWords(plan.items.length);
    const counted = plan.items.map((item) => [item, calls]);
    const { kind } = await check(threads.map(counted, jobs.behaveAndCount), plan);
    expect(calls.every((count) => count === 1 || (count === 0 && kind !== 'value'))).toBe(true);
    expect(threads.stats()).toMatchObject({ queued: 0, running: 0 });
  });
  await fc.assert(property, { numRuns: 50, seed: 2300 });
});

test('map in processes gives the results of a loop', SLOW, async () => {
  await fc.assert(
    fc.asyncProperty(FOR_MAP, async (plan) => void (await check(processes.map(plan.items, jobs.behave), plan))),
    { numRuns: 16, seed: 2300 },
  );
});

test.each([
  ['on threads', threads, 40],
  ['in processes', processes, 12],
])('bulkReduce %s gives the result of a loop', SLOW, async (_, pool, numRuns) => {
  const property = fc.asyncProperty(FOR_REDUCE, async (plan) => {
    const reduce = bulkReduce(plan.items.length, jobs.behaveInRange, (left, right) => [...left, ...right]);
    await check(on(pool, just(plan.items).pipe(reduce)), plan);
  });
  await fc.assert(property, { numRuns, seed: 2300 });
});

test('a floating-point sum is the same to the last bit on every scheduler', async () => {
  const { pool: three } = makePool({ threads: 3 });
  const remote = (pool?) => remoteScheduler({ modules, send: remoteHandler({ modules, pool }) });
  const schedulers = [threads, three, processes, remote(), remote(three)];
  const numbers = fc.float64Array({ maxLength: 500, size: 'max', min: -1e15, max: 1e15, noNaN: true });
  const property = fc.asyncProperty(numbers, async (terms) => {
    const sum = just(terms).pipe(bulkReduce(terms.length, steps.sumRange, (left, right) => left + right));
    for (const scheduler of schedulers) expect(await run(on(scheduler, sum))).toBe(syncWait(sum));
  });
  await fc.assert(property, { numRuns: 20, seed: 2300 });
});

test.each([
  ['on threads', threads],
  ['in processes', processes],
])('the parts of bulkReduce %s write as those of bulkChunked do', async (_, pool) => {
  const fill = portable((begin, end, { out }) => out.fill(7, begin, end) && end - begin);
  const grid = { out: new Uint8Array(100) };
  expect(await run(on(pool, just(grid).pipe(bulkReduce(100, fill, (a, b) => a + b))))).toBe(100);
  expect(grid.out).toEqual(new Uint8Array(100).fill(7));
  const lose = portable((_begin, _end, list) => list.push(1));
  await expect(run(on(pool, just([]).pipe(bulkReduce(1, lose, Math.max))))).rejects.toThrow(/^bulkReduce: .*lost/);
});

test('a stop leaves the ranges of bulkReduce that have not begun, and combines nothing', async () => {
  const words = newWords();
  const waitForStop = portable((_begin, _end, words) => {
    Atomics.add(words, 0, 1);
    Atomics.wait(words, 1, 0);
  });
  const work = observe(on(makePool({ threads: 2 }).pool, just(words).pipe(bulkReduce(64, waitForStop, expect.fail))));
  await until(() => words[0] === 2);
  work.stop();
  Atomics.store(words, 1, 1);
  Atomics.notify(words, 1);
  expect([await work.done, words[0]]).toEqual([stopped, 2]);
});
