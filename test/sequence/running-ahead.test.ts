// Sources and adaptors that get ahead of their consumer.
import { Readable } from 'node:stream';
import * as rx from 'rxjs';
import { ensure, justError, never, run, sleep, syncWait, then } from 'senders';
import { fromObservable } from 'senders/rxjs';
import { batch, first, forEach, from, letEach, map, merge, take, toArray } from 'senders/sequence';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test, vi } from 'vitest';
import { error, fail, observe, settle, value } from '../support/observe.js';
import { boom, counter, failsAfter, range } from './support.js';

const failingLater = () => settle().then(() => fail(boom));

/** Each gives 1, and fails while its consumer is busy with that, or has just left. */
const sources = {
  'an observable': () =>
    fromObservable(
      rx.concat(
        rx.of(1, 2),
        rx.throwError(() => boom),
      ),
    ),
  'a Node stream'() {
    const stream = new Readable({ objectMode: true, read() {} });
    stream.push(1);
    setImmediate(() => stream.destroy(boom));
    return from(stream);
  },
  'a web stream': () => from(new ReadableStream({ start: (own) => own.enqueue(1), pull: failingLater })),
  merge: () => from([1]).pipe(merge(from([2]).pipe(map(failingLater)))),
  batch: () =>
    failsAfter([1]).pipe(
      batch({ size: 5 }),
      map(([item]) => item),
    ),
  letEach: () => from([1, 2]).pipe(letEach(async (x) => (x === 1 ? x : failingLater()), { concurrency: 2 })),
};
const slowly = map((item) =>
  settle()
    .then(settle)
    .then(() => item),
);

describe.each(Object.entries(sources))('an error of %s after the last item that was wanted', (_, make) => {
  test('does not fail take', async () => {
    const running = observe(make().pipe(slowly, take(1), toArray()));
    expect([await running.done, running.suppressed]).toEqual([value([1]), [[boom]]]);
  });

  test('does not fail a loop that breaks', async () => {
    using warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    for await (const item of make().pipe(slowly)) if (item === 1) break;
    expect(warn.mock.calls).toEqual([[expect.any(String), boom]]);
  });

  test('fails a consumer that wants more', async () => {
    expect(await observe(make().pipe(slowly, take(3), toArray())).done).toEqual(error(boom));
  });
});

test.each([boom, 'a string'])('a cleanup that fails with %s as take leaves is its error', async (failure) => {
  const work = (x) => (x === 1 ? sleep(0) : never().pipe(ensure(() => justError(failure))));
  const tornDown = new rx.Observable((subscriber) => (setImmediate(() => subscriber.next()), () => fail(failure)));
  expect(await observe(from([1, 2]).pipe(letEach(work, { concurrency: 2 }), first())).done).toEqual(error(failure));
  expect(await observe(fromObservable(tornDown).pipe(first())).done).toMatchObject({ error: { errors: [failure] } });
});

describe('letEach with a buffer', () => {
  /** The first item is slow, and the rest take 1 ms. */
  function play(options) {
    const time = new VirtualTime();
    const source = counter(12);
    const seen = { working: 0, mostWorking: 0, takenAtFirst: 0 };
    const work = (item) => {
      seen.mostWorking = Math.max(seen.mostWorking, ++seen.working);
      return sleep(item === 0 ? 100 : 1).pipe(then(() => (seen.working--, item)));
    };
    const note = (item) => (item === 0 && (seen.takenAtFirst = source.made), item);
    return { items: time.run(from(source).pipe(letEach(work, options), map(note), toArray())), ...seen };
  }

  test.each([
    [0, 3],
    [4, 7],
    [Infinity, 12],
  ])('of %s runs ahead of a slow item, in order and within its concurrency', (buffer, takenAtFirst) => {
    expect(play({ concurrency: 3, buffer })).toEqual({ items: range(12), working: 0, mostWorking: 3, takenAtFirst });
  });

  test('and no concurrency works ahead of a slow consumer', async () => {
    const source = counter();
    const running = observe(
      from(source).pipe(
        letEach(async (x) => x, { buffer: 2 }),
        forEach(never),
      ),
    );
    await settle();
    expect(source.made).toBe(3);
    running.stop();
    await running.done;
  });

  test.each([-1, 1.5, '2'])('of %j is refused', (buffer) => {
    expect(() => letEach(never, { buffer })).toThrow(/^letEach: expected buffer to be a whole number/);
  });
});

describe('from a factory', () => {
  test('calls it at each start, and not before', () => {
    const factory = vi.fn(function* () {
      yield factory.mock.calls.length;
    });
    const items = from(factory).pipe(toArray());
    expect([factory.mock.calls.length, syncWait(items), syncWait(items)]).toEqual([0, [1], [2]]);
  });

  test('takes a sequence or a promise, to any depth', async () => {
    const nested = (n) => from(() => (n === 0 ? Promise.resolve([0]) : nested(n - 1).pipe(map((x) => x + 1))));
    expect(await run(nested(50_000).pipe(toArray()))).toEqual([50_000]);
  });

  test('closes a stream that comes after a stop', async () => {
    const stream = new Readable({ read() {} });
    const running = observe(from(() => settle().then(() => stream)).pipe(toArray()));
    running.stop();
    expect([(await running.done).kind, stream.closed]).toEqual(['stopped', true]);
  });

  test('fails if it throws, or returns no source', async () => {
    await expect(run(from(() => fail(boom)).pipe(first()))).rejects.toBe(boom);
    await expect(run(from(() => 1).pipe(first()))).rejects.toThrow(
      /^from: expected the function to return an iterable/,
    );
  });
});

test('an error thrown into a generator that delegates to a sequence is kept, and the source is closed', async () => {
  using warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const closeFailure = new Error('could not close');
  const source = { [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: () => fail(closeFailure) }) };
  const generator = (async function* () {
    yield* from(source);
  })();
  await generator.next();
  await expect(generator.throw(boom)).rejects.toBe(boom);
  expect(warn.mock.calls).toEqual([[expect.any(String), closeFailure]]);
});
