// Most items of an async iterator reach their sink without the evaluator. None of that may show.
import { AsyncLocalStorage } from 'node:async_hooks';
import { currentStopToken, run, then, timeout, TimeoutError } from 'senders';
import { forEach, from, map, take, toArray } from 'senders/sequence';
import { expect, onTestFinished, test } from 'vitest';
import { error, fail, observe, settle, stopped } from '../support/observe.js';
import { boom, range } from './support.js';

/** Far enough in for the short way to be taken, at places on every side of a reading of the clock. */
const PLACES = range(40).map((at) => 500 + at);

function source(onNext = (_) => {}) {
  const log = { made: 0, closed: 0 };
  const iterator = {
    next: () => (onNext(log.made), Promise.resolve({ done: false, value: log.made++ })),
    return: async () => (log.closed++, { done: true }),
  };
  return { log, sequence: from({ [Symbol.asyncIterator]: () => iterator }) };
}

test('items keep their order when some of them have to wait', async () => {
  const sometimes = map((x) => (x % 37 === 0 ? Promise.resolve(x) : x));
  expect(await run(source().sequence.pipe(sometimes, take(2000), toArray()))).toEqual(range(2000));
});

test("a consumer's error or stop asks for no further item, and closes the source once", async () => {
  for (const place of PLACES) {
    const [failing, stopping] = [source(), source()];
    const failed = observe(failing.sequence.pipe(forEach((x) => x === place && fail(boom))));
    const running = observe(stopping.sequence.pipe(forEach((x) => void (x === place && running.stop()))));
    expect([await failed.done, await running.done]).toEqual([error(boom), stopped]);
    expect([failing.log, stopping.log]).toEqual(Array(2).fill({ made: place + 1, closed: 1 }));
  }
});

test('a next that throws is not closed, and one that requests a stop is', async () => {
  for (const place of PLACES) {
    const throwing = source((x) => x === place && fail(boom));
    const stopping = source((x) => x === place && running.stop());
    const running = observe(stopping.sequence.pipe(toArray()));
    expect([await observe(throwing.sequence.pipe(toArray())).done, await running.done]).toEqual([error(boom), stopped]);
    expect([throwing.log.closed, stopping.log.closed]).toEqual([0, 1]);
  }
});

test("each callback has the work's token, and the store that the last one entered", async () => {
  const storage = new AsyncLocalStorage();
  onTestFinished(() => storage.disable());
  const tokens = new Set();
  const swap = map((x) => {
    const before = storage.getStore();
    storage.enterWith(x + 1);
    tokens.add(currentStopToken());
    return before;
  });
  const seeing = source().sequence.pipe(
    swap,
    take(2000),
    toArray(),
    then((seen) => [...seen, storage.getStore()]),
  );
  const running = storage.run(0, () => observe(seeing));
  expect((await running.done).value).toEqual(range(2001));
  expect([...tokens]).toEqual([running.token]);
});

test('the cleanup after a stop has the last store too', async () => {
  const storage = new AsyncLocalStorage();
  onTestFinished(() => storage.disable());
  for (const place of PLACES) {
    let [made, endRead] = [0, undefined];
    const seen = [];
    const next = async () =>
      made++ === place ? new Promise((resolve) => (endRead = resolve)) : { done: false, value: made };
    const iterator = { next, return: () => (seen.push(storage.getStore()), endRead({ done: true })) };
    const running = observe(
      from({ [Symbol.asyncIterator]: () => iterator }).pipe(forEach((x) => storage.enterWith(x))),
    );
    while (endRead === undefined) await settle();
    running.stop();
    expect([await running.done, seen]).toEqual([stopped, [place]]);
  }
});

test('a result that cannot be read is an error', async () => {
  for (const place of PLACES) {
    let made = 0;
    const next = async () => ({
      get done() {
        return made++ === place && fail(boom);
      },
    });
    await expect(run(from({ [Symbol.asyncIterator]: () => ({ next }) }).pipe(toArray()))).rejects.toBe(boom);
  }
});

test('timers reach a source that is always ready', async () => {
  await expect(
    run(
      source().sequence.pipe(
        forEach(() => {}),
        timeout(5),
      ),
    ),
  ).rejects.toThrow(TimeoutError);
});
