import { bulk, bulkChunked, bulkReduce, just, run, syncWait, timeout, TimeoutError } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

const traits = { callsOn: 'value', dropsResult: true, checksAfter: true };
conformance('bulk', { make: (source, callback) => source.pipe(bulk(1, callback)), ...traits });
conformance('bulkChunked', { make: (source, callback) => source.pipe(bulkChunked(5, callback)), ...traits });
conformance('bulkReduce', {
  make: (source, callback) => source.pipe(bulkReduce(1, callback, fail)),
  ...traits,
  dropsResult: false,
});

test('bulk visits each index in order, and bulkChunked covers the range', () => {
  const [each, chunk] = [vi.fn(), vi.fn()];
  expect(syncWait(just('v').pipe(bulk(3, each), bulkChunked(3, chunk)))).toBe('v');
  expect(each.mock.calls).toEqual([0, 1, 2].map((index) => [index, 'v']));
  expect(chunk.mock.calls).toEqual([[0, 3, 'v']]);
});

test.each([bulk, bulkChunked])('no indices is no call, even under a stop: %o', (adaptor) => {
  expect(observe(just('v').pipe(adaptor(0, fail)), {}, stoppedSource()).outcomes).toEqual([value('v')]);
});

test('a promise is awaited before the next index, and a stop leaves the rest out', async () => {
  const finish = [];
  const looping = observe(just().pipe(bulk(5, () => new Promise((resolve) => finish.push(resolve)))));
  await settle();
  expect(finish).toHaveLength(1);
  finish[0]();
  await settle();
  looping.stop();
  expect(looping.outcomes).toEqual([]);
  finish[1]();
  expect(await looping.done).toEqual(stopped);
  expect(finish).toHaveLength(2);
});

test('a throw leaves the rest out', async () => {
  const callback = vi.fn((index) => index === 1 && fail('second'));
  expect(await observe(just().pipe(bulk(5, callback))).done).toEqual(error('second'));
  expect(callback).toHaveBeenCalledTimes(2);
});

test('a timeout ends a very long loop', async () => {
  await expect(run(just().pipe(bulk(2 ** 50, Boolean), timeout(1)))).rejects.toThrow(TimeoutError);
});

test.each([-1, 1.5, NaN, Infinity])('refuses %s indices', (n) => {
  expect(() => bulk(n, fail)).toThrow(RangeError);
  expect(() => bulkChunked(n, fail)).toThrow(/^bulkChunked: expected n/);
});

describe('bulkReduce', () => {
  const ranges = (n) =>
    syncWait(
      just().pipe(
        bulkReduce(
          n,
          (begin, end) => [[begin, end]],
          (a, b) => [...a, ...b],
        ),
      ),
    );

  test.each([1, 2, 63, 64, 65, 1000, 2 ** 52 + 1])('covers %i indices in order, with at most 64 ranges', (n) => {
    const all = ranges(n);
    expect(all).toHaveLength(Math.min(n, 64));
    expect(all.flat().slice(1, -1)).toEqual(all.slice(1).flatMap(([begin]) => [begin, begin]));
    expect([all[0][0], all.at(-1)[1], all.every(([begin, end]) => begin < end)]).toEqual([0, n, true]);
  });

  test('no indices is one empty range', () => expect(ranges(0)).toEqual([[0, 0]]));

  test('combines from left to right, and awaits both callbacks', async () => {
    const part = async (begin, _, letters) => letters[begin];
    expect(await run(just('abcd').pipe(bulkReduce(4, part, async (a, b) => `(${a}${b})`)))).toBe('(((ab)c)d)');
  });

  test('keeps partial results that are undefined', () => {
    expect(
      syncWait(
        just().pipe(
          bulkReduce(
            2,
            () => {},
            (...both) => both,
          ),
        ),
      ),
    ).toEqual([undefined, undefined]);
  });

  test('an error of combine is the outcome, and nothing more is combined', async () => {
    const combine = vi.fn(() => fail('no'));
    expect(await observe(just().pipe(bulkReduce(5, Number, combine))).done).toEqual(error('no'));
    expect(combine).toHaveBeenCalledTimes(1);
  });

  test('checks its arguments', () => {
    expect(() => bulkReduce(-1, Number, Math.max)).toThrow(/^bulkReduce: expected n/);
    expect(() => bulkReduce(1, Number, undefined as never)).toThrow(/^bulkReduce: expected combine/);
  });
});
