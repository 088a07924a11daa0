import fc from 'fast-check';
import { just, never, onExit, run, sleep, then, timeout } from 'senders';
import { around, flatMap, idleTimeout, lines } from 'senders/sequence';
import { batch, concat, emit, emitAll, filter, forEach, from, generate, interval, letEach } from 'senders/sequence';
import { first, map, merge, reduce, scan, take, takeUntil, toArray, writeTo } from 'senders/sequence';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { boom, failsAfter, range } from './support.js';

const after = (ms, item) => sleep(ms).pipe(then(() => item));
const sum = (items) => items.reduce((total, x) => total + x, 0);
const chunks = (items, size) =>
  range(Math.ceil(items.length / size)).map((at) => items.slice(at * size, (at + 1) * size));

/** Each gives an adaptor, and what it does to an array. */
const stages = {
  map: (n) => [map((x, at) => x * n + at), (xs) => xs.map((x, at) => x * n + at)],
  asyncMap: (n) => [map(async (x) => x + n), (xs) => xs.map((x) => x + n)],
  filter: (n) => [filter((x, at) => (x + at) % n), (xs) => xs.filter((x, at) => (x + at) % n)],
  asyncFilter: (n) => [filter(async (x) => x % n), (xs) => xs.filter((x) => x % n)],
  scan: (n) => [scan((total, x) => total + x, n), (xs) => xs.map((_, at) => n + sum(xs.slice(0, at + 1)))],
  'scan from the first': () => [scan((total, x) => total + x), (xs) => xs.map((_, at) => sum(xs.slice(0, at + 1)))],
  flatMap: (n) => [flatMap((x, at) => range((x + at) % n)), (xs) => xs.flatMap((x, at) => range((x + at) % n))],
  asyncFlatMap: (n) => [flatMap(async (x) => from([x, n]).pipe(take(2))), (xs) => xs.flatMap((x) => [x, n])],
  around: () => [around(timeout(1e6)), (xs) => xs],
  idleTimeout: () => [idleTimeout(1e6), (xs) => xs],
  take: (n) => [take(n - 1), (xs) => xs.slice(0, n - 1)],
  takeUntil: () => [takeUntil(never()), (xs) => xs],
  batch: (size) => [(s) => s.pipe(batch({ size, within: 1e6 }), map(sum)), (xs) => chunks(xs, size).map(sum)],
  concat: (n) => [concat(from(range(n))), (xs) => [...xs, ...range(n)]],
  merge: () => [merge(from([])), (xs) => xs],
  letEach: (concurrency) => [letEach((x) => after(x % 5, x), { concurrency }), (xs) => xs],
  twice: () => [
    (s) =>
      generate(function* () {
        yield* emitAll(s);
        yield* s.pipe(forEach(emit));
      }),
    (xs) => [...xs, ...xs],
  ],
};

test('any pipeline gives what the same steps give on an array, and closes its source', async () => {
  const stage = fc.tuple(fc.constantFrom(...Object.keys(stages)), fc.integer({ min: 1, max: 5 }));
  const property = fc.asyncProperty(fc.array(fc.nat(20)), fc.array(stage, { maxLength: 6 }), async (items, chosen) => {
    let open = 0;
    const source = generate(function* () {
      open++;
      yield* onExit(() => sleep(1).pipe(then(() => open--)));
      yield* emitAll(from(items));
    });
    const steps = chosen.map(([name, n]) => stages[name](n));
    const actual = await new VirtualTime().runAsync(source.pipe(...steps.map(([adaptor]) => adaptor), toArray()));
    expect([actual, open]).toEqual([steps.reduce((xs, [, model]) => model(xs), items), 0]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test('reduce starts from the first item if it has no initial value, as on an array', async () => {
  const pair = (total, x) => [total, x];
  for (const items of [[1], [1, 2, 3], [undefined, 2]]) {
    expect(await run(from(items).pipe(reduce(pair)))).toEqual(items.reduce(pair));
    expect(await run(from(items).pipe(reduce(pair, undefined)))).toEqual(items.reduce(pair, undefined));
  }
  expect(await run(from([]).pipe(reduce(pair, undefined)))).toBeUndefined();
  await expect(run(from([]).pipe(reduce(pair)))).rejects.toThrow(/^reduce: .*no initial value/);
});

describe('in virtual time', () => {
  /** Each item as `time:item`, for a consumer that takes `busy(item)` milliseconds. */
  function timeline(sequence, busy = (_) => 0) {
    const time = new VirtualTime();
    const seen = [];
    time.run(sequence.pipe(forEach((item) => (seen.push(`${time.now()}:${item}`), busy(item) && sleep(busy(item))))));
    return seen.join(' ');
  }

  test("interval counts the consumer's time, and makes no burst", () => {
    expect(timeline(interval(10).pipe(take(3)), () => 4)).toBe('10:0 20:1 30:2');
    expect(timeline(interval(10).pipe(take(3)), (x) => (x === 0 ? 35 : 0))).toBe('10:0 45:1 55:2');
  });

  test('batch goes by size, by time, and at the end', () => {
    const five = interval(10).pipe(take(5));
    expect(timeline(five.pipe(batch({ size: 2, within: 99 })))).toBe('20:0,1 40:2,3 50:4');
    expect(timeline(five.pipe(batch({ size: 9, within: 15 })))).toBe('25:0,1 45:2,3 50:4');
    expect(timeline(five.pipe(batch({ size: 3, within: 5 })), () => 100)).toBe('15:0 115:1,2,3 215:4');
  });

  test("batch gives what it holds before the source's error", () => {
    const seen = [];
    const sender = failsAfter([1, 2, 3]).pipe(
      batch({ size: 2 }),
      forEach((items) => seen.push(items)),
    );
    expect(() => new VirtualTime().run(sender)).toThrow(boom);
    expect(seen).toEqual([[1, 2], [3]]);
  });

  test('merge gives items as they come, and a failure stops the rest', () => {
    expect(timeline(interval(10).pipe(merge(interval(14)), take(4)))).toBe('10:0 14:0 20:1 28:1');
    expect(() => timeline(interval(10).pipe(merge(failsAfter([]))))).toThrow(boom);
  });

  test('letEach keeps the order unless told otherwise', () => {
    const delayed = (ordered) => from([30, 10, 5]).pipe(letEach((x) => after(x, x), { concurrency: 2, ordered }));
    expect(timeline(delayed(true))).toBe('30:30 30:10 35:5');
    expect(timeline(delayed(false))).toBe('10:10 15:5 30:30');
  });

  test('takeUntil ends the sequence, or fails it', () => {
    expect(timeline(interval(10).pipe(takeUntil(sleep(25))))).toBe('10:0 20:1');
    expect(timeline(from([1]).pipe(takeUntil(just())))).toBe('');
    expect(timeline(from([1]).pipe(takeUntil(AbortSignal.abort())))).toBe('');
    expect(() => timeline(interval(10).pipe(takeUntil(failsAfter([]).pipe(first()))))).toThrow(boom);
  });
});

test.each([
  ['from', () => from(1)],
  ['from', () => from(just(1))],
  ['generate', () => generate(1)],
  ['emit', () => new VirtualTime().run(emit(1))],
  ['emitAll', () => emitAll([1])],
  ['interval', () => interval('1')],
  ['map', () => map((x) => x)(just(1))],
  ['reduce', () => reduce()],
  ['flatMap', () => flatMap([])],
  [
    'flatMap',
    () =>
      new VirtualTime().run(
        from([1]).pipe(
          flatMap((x) => x),
          toArray(),
        ),
      ),
  ],
  ['around', () => around(5)],
  [
    'around',
    () =>
      new VirtualTime().run(
        from([1]).pipe(
          around(async () => {}),
          toArray(),
        ),
      ),
  ],
  ['idleTimeout', () => idleTimeout('1')],
  ['lines', () => lines({ maxLength: -1 })],
  ['take', () => take(-1)],
  ['takeUntil', () => takeUntil(5)],
  ['batch', () => batch({ size: 0 })],
  ['merge', () => merge([1])],
  ['letEach', () => letEach(just, { concurency: 2 })],
  ['writeTo', () => writeTo({})],
])('%s names itself when it refuses bad input', (name, misuse) => {
  expect(misuse).toThrow(new RegExp(`^${name}: `));
});
