// What a stop does to `fromPromise` besides waiting.
import { create, fromPromise, justError, never, run, sleep, StopSource, whenAny } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { error, fail, hasListeners, manualSender, observe, settle, stopped, value } from '../support/observe.js';

const [boom, refusal] = [new Error('boom'), new Error('canceling statement due to user request')];

/** A call, and its cancelling, that end when the test says so. */
function driver() {
  const query = {} as { resolve(value): void; reject(error): void };
  const cancelling = manualSender();
  const start = () => new Promise((resolve, reject) => Object.assign(query, { resolve, reject }));
  const call = observe(fromPromise(start, { cancel: () => whenAny(cancelling) }));
  return { ...call, query, cancels: cancelling.receivers };
}

describe('cancel', () => {
  test.each([
    [value(1), (query) => query.resolve(1)],
    [error(boom), (query) => query.reject(boom)],
  ])('is not called without a stop, or after the end', async (outcome, end) => {
    const { query, done, stop, cancels } = driver();
    end(query);
    expect(await done).toEqual(outcome);
    stop();
    expect(cancels).toEqual([]);
  });

  test.each(['cancel', 'the promise'])(
    'is called at the stop, shielded, and the wait goes on after %s',
    async (first) => {
      const { query, outcomes, stop, cancels, done, suppressed } = driver();
      stop();
      expect(cancels.map(({ env }) => env.stopToken.stopRequested)).toEqual([false]);
      const ends = [() => cancels[0].setValue(), () => query.reject(refusal)];
      if (first !== 'cancel') ends.reverse();
      ends[0]();
      await settle();
      expect(outcomes).toEqual([]);
      ends[1]();
      expect([await done, suppressed]).toEqual([stopped, []]);
    },
  );

  test.each([
    ['is the error', (query) => query.reject(refusal), error(boom), []],
    ['does not replace a value', (query) => query.resolve(1), value(1), [[boom]]],
  ])('that fails %s', async (_, end, outcome, others) => {
    const { query, stop, cancels, done, suppressed } = driver();
    stop();
    cancels[0].setError(boom);
    end(query);
    expect([await done, suppressed]).toEqual([outcome, others]);
  });

  test.each([() => fail(boom), () => Promise.reject(boom), () => justError(boom)])('may fail as %s', async (cancel) => {
    const call = observe(fromPromise((signal) => run(never(), { signal }), { cancel }));
    call.stop();
    expect(await call.done).toEqual(error(boom));
  });

  test('is not called if the call never started', () => {
    const [source, cancel] = [new StopSource(), vi.fn()];
    source.requestStop();
    expect([observe(fromPromise(fail, { cancel }), {}, source).outcomes, cancel.mock.calls]).toEqual([[stopped], []]);
  });
});

test('options that could be misread are refused', () => {
  const start = async () => {};
  expect(() => fromPromise(start, { abandon: 1 })).toThrow('expected abandon to be true, false or a function');
  expect(() => fromPromise(start, { cancel: true })).toThrow('expected cancel to be a function');
  expect(() => fromPromise(start, { cancel() {}, abandon: true })).toThrow('Pass only one');
  for (const abandon of [0, null, false]) expect(() => fromPromise(start, { abandon })).not.toThrow();
});

test.each([
  ['an async function', async (signal, stop) => (stop(), signal.throwIfAborted())],
  ['an ordinary function', (signal, stop) => (stop(), signal.throwIfAborted())],
])('a stop from inside %s shows in its signal at once', async (_, start) => {
  const source = new StopSource();
  const work = fromPromise((signal) => start(signal, () => source.requestStop('enough')));
  expect(await observe(work, {}, source).done).toEqual(stopped);
  expect(hasListeners(source.token)).toBe(false);
});

test('what an async start of `create` gives is its onStop', async () => {
  const onStop = vi.fn(() => sleep(0));
  const call = observe(create(async () => onStop));
  await settle();
  call.stop();
  expect([await call.done, onStop.mock.calls]).toEqual([stopped, [[]]]);
});
