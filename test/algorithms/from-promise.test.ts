import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout } from 'node:timers/promises';
import { fromPromise, justError, run, StoppedError } from 'senders';
import { expect, onTestFinished, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

// A promise has no third channel, so the bridge gives a stopped source as a value.
conformance('fromPromise', {
  make: (source) =>
    fromPromise((signal) => run(source, { signal }).catch((e) => (e instanceof StoppedError ? 'no value' : fail(e)))),
  gives: { stopped: value('no value') },
  waitsFirst: true,
});

function held(options?) {
  const api = {};
  const start = (signal) => new Promise((resolve, reject) => Object.assign(api, { signal, resolve, reject }));
  return Object.assign(api, observe(fromPromise(start, options)));
}

test('a stop aborts a real API, whose rejection counts as the stop', async () => {
  const waiting = observe(fromPromise((signal) => setTimeout(1e9, undefined, { signal })));
  waiting.stop('enough');
  expect(await waiting.done).toEqual(stopped);
});

test('a rejection with the reason is a stop; an AbortError without a stop is an error', async () => {
  const [asked, unasked] = [held(), held()];
  asked.stop('enough');
  asked.reject(asked.signal.reason);
  const abort = AbortSignal.abort().reason;
  unasked.reject(abort);
  expect([await asked.done, await unasked.done]).toEqual([stopped, error(abort)]);
});

test('the signal is not aborted by a stop after the end', async () => {
  const api = held();
  api.resolve(1);
  await api.done;
  api.stop();
  expect(api.signal.aborted).toBe(false);
});

test('a start that throws fails, and one that returns a plain value gives it', () => {
  expect(observe(fromPromise(() => fail('thrown'))).outcomes).toEqual([error('thrown')]);
  expect(observe(fromPromise(() => 1)).outcomes).toEqual([value(1)]);
});

test.each([
  ['a value', (api) => api.resolve(1), []],
  ['the abort', (api) => api.reject(api.signal.reason), []],
  ['a failure', (api) => api.reject('late'), [['late']]],
])('abandon ends at once on a stop, and then comes %s', async (_, answer, suppressed) => {
  const api = held({ abandon: true });
  api.stop();
  expect([api.outcomes, api.signal.aborted]).toEqual([[stopped], true]);
  answer(api);
  await settle();
  expect([api.outcomes, api.suppressed]).toEqual([[stopped], suppressed]);
});

test('abandon changes nothing without a stop, and does not start after one', async () => {
  const start = vi.fn(async () => 1);
  const sender = fromPromise(start, { abandon: true });
  expect(await observe(sender, {}, stoppedSource()).done).toEqual(stopped);
  expect(await run(sender)).toBe(1);
  expect(start).toHaveBeenCalledOnce();
  await expect(run(fromPromise(async () => fail('no'), { abandon: true }))).rejects.toBe('no');
});

test.each(
  Object.entries({
    'a parameter': (seen) => async (signal) => seen(signal),
    'a rest parameter':
      (seen) =>
      async (...args) =>
        seen(args[0]),
    'a default parameter':
      (seen) =>
      async (signal = undefined) =>
        seen(signal),
    'a bound function': (seen) => (async (...args) => seen(args[0])).bind(undefined),
    'a proxy': (seen) => new Proxy(async () => {}, { apply: async (_, __, args) => seen(args[0]) }),
    'a mock': (seen) => vi.fn().mockImplementation(async (signal) => seen(signal)),
    arguments: (seen) => new Function('seen', 'return async function () { seen(arguments[0]); }')(seen),
    'arguments in a method': (seen) => new Function('seen', 'return { async() { seen(arguments[0]); } }.async')(seen),
    eval: (seen) => new Function('seen', "return function () { seen(eval('argu' + 'ments')[0]); }")(seen),
    'a comment that looks like no parameters': (seen) =>
      new Function('seen', 'return /* () */ (s = 0) => seen(s)')(seen),
  }),
)('a callback gets its signal through %s', async (_, make) => {
  const seen = vi.fn();
  await run(fromPromise(make(seen)));
  expect(seen.mock.calls).toEqual([[expect.any(AbortSignal)]]);
});

test('no signal is made for a callback that cannot see it, and a stop still waits for its promise', async () => {
  const made = vi.spyOn(AbortController.prototype, 'signal', 'get');
  onTestFinished(() => made.mockRestore());
  const query = () => Promise.resolve(1);
  const starts = [
    () => query(),
    async () => query(),
    function named() {
      return query();
    },
  ];
  for (const start of starts) {
    const [waited, abandoned] = [observe(fromPromise(start)), observe(fromPromise(start, { abandon: true }))];
    waited.stop();
    abandoned.stop();
    expect([await waited.done, await abandoned.done]).toEqual([value(1), stopped]);
  }
  expect(made).not.toHaveBeenCalled();
});

test('abandon gets only a value that comes after the stop, in the context of the start', async () => {
  const storage = new AsyncLocalStorage();
  const released = [];
  const abandon = (late) => void released.push([late, storage.getStore()]);
  const connecting = fromPromise(async () => 'connection', { abandon });
  expect(await run(connecting)).toBe('connection');
  const left = storage.run('starter', () => observe(connecting));
  left.stop();
  expect([left.outcomes, released]).toEqual([[stopped], []]);
  await settle();
  expect([released, left.suppressed]).toEqual([[['connection', 'starter']], []]);
  storage.disable();
});

test.each([fail, async (late) => fail(late), justError])('a failure of abandon is suppressed: %#', async (abandon) => {
  const left = observe(fromPromise(async () => 'late', { abandon }));
  left.stop();
  await settle();
  expect([left.outcomes, left.suppressed]).toEqual([[stopped], [['late']]]);
});

test('bad arguments are named', () => {
  expect(() => fromPromise(Promise.resolve())).toThrow('A promise has already started: pass () => makePromise()');
  expect(() => fromPromise(1)).toThrow('fromPromise: expected a function');
  expect(() => fromPromise(fail, true)).toThrow('fromPromise: expected options, such as { abandon: true }');
});
