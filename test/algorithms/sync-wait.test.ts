import { create, DeadlockError, eventLoopScheduler, fromPromise, just, justStopped, letValue } from 'senders';
import { mapConcurrent, microtaskScheduler, on, run, schedule, sleep, StopSource, syncWait } from 'senders';
import { then, uponStopped, whenAll } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { fail, observe, relay, settle, value } from '../support/observe.js';

const busy = whenAll(
  on(eventLoopScheduler, sleep(1)),
  schedule(microtaskScheduler),
  mapConcurrent([0, 1], sleep, { concurrency: 1 }),
).pipe(then(() => 'done'));

test('drives timers and schedulers, and nothing of the host', () => {
  const host = vi.fn();
  queueMicrotask(host);
  setImmediate(host);
  expect(syncWait(busy)).toBe('done');
  expect(host).not.toHaveBeenCalled();
});

test("drives the library's senders behind a user's adaptor", () => {
  expect(syncWait(relay(busy))).toBe('done');
  expect(syncWait(create((receiver) => busy.connect(receiver).start()))).toBe('done');
});

test('leaves unfinished work of others to the event loop', async () => {
  const other = run(sleep(5).pipe(letValue(() => busy)));
  syncWait(schedule(microtaskScheduler));
  expect(await other).toBe('done');
});

describe('nested', () => {
  const nested = then(() => syncWait(busy));

  test.each([
    ['an inline step', just()],
    ['a microtask', schedule(microtaskScheduler)],
    ['a turn', schedule(eventLoopScheduler)],
    ['a timer', sleep(0)],
  ])('in %s, beside siblings that do the same', async (_, step) => {
    const both = whenAll(step.pipe(nested), step.pipe(nested));
    expect(syncWait(both)).toEqual(['done', 'done']);
    expect(await run(both)).toEqual(['done', 'done']);
  });

  test('in a stop callback, with a stop of its own', () => {
    const source = new StopSource();
    let result;
    source.token.onStop(() => (result = syncWait(whenAll(sleep(1e9), justStopped()).pipe(uponStopped(() => 'ended')))));
    source.requestStop();
    expect(result).toBe('ended');
  });

  test('below more groups than start inline', () => {
    let sender = just().pipe(nested);
    for (let level = 0; level < 200; level++) sender = whenAll(sender);
    expect(syncWait(sender).flat(Infinity)).toEqual(['done']);
  });
});

describe('DeadlockError', () => {
  const promise = fromPromise(async () => 1);
  const callback = create((receiver) => void setImmediate(receiver.setValue));
  const spin = schedule(microtaskScheduler).pipe(letValue(() => spin));

  test.each([
    ['a promise', promise, 'met a promise'],
    ['an abandoned promise', fromPromise(async () => 1, { abandon: true }), 'met a promise'],
    ['an async callback', sleep(0).pipe(then(async () => 1)), 'met a promise'],
    ["a promise behind a user's adaptor", whenAll(relay(promise), sleep(1e9)), 'met a promise'],
    ['a promise beside an endless loop', whenAll(spin, promise), 'met a promise'],
    ['a callback', callback, 'is waiting for a callback'],
    ['a callback beside a long timer', whenAll(callback, sleep(1e9)), 'is waiting for a callback'],
    ['an endless sleep', sleep(Infinity), 'is waiting, but no timer'],
    ['a stop turned into a value', sleep(Infinity).pipe(uponStopped(() => 1)), 'is waiting, but no timer'],
  ])('for %s', async (_, sender, cause) => {
    expect(() => syncWait(sender)).toThrow(DeadlockError);
    expect(() => syncWait(sender)).toThrow(new RegExp(`^syncWait ${cause}.*await run\\(sender\\).*WorkerPool`));
    expect(syncWait(busy)).toBe('done');
    await settle();
  });

  test('comes after the work is stopped, and the cleanup that can run has run', () => {
    const cleaned = vi.fn();
    let signal;
    const work = whenAll(
      create((receiver) => ((signal = receiver.env.stopToken.signal), () => sleep(1).pipe(then(cleaned)))),
    );
    expect(() => syncWait(work)).toThrow(DeadlockError);
    expect(signal.reason).toBeInstanceOf(DeadlockError);
    expect(cleaned).toHaveBeenCalledOnce();
  });

  test('a later failure of the promise is suppressed', async () => {
    const onSuppressed = vi.fn();
    expect(() =>
      syncWait(
        fromPromise(async () => fail('late')),
        { onSuppressed },
      ),
    ).toThrow(DeadlockError);
    await settle();
    expect(onSuppressed.mock.calls).toEqual([[['late']]]);
  });

  test("is not caused by another operation's promise", async () => {
    const other = observe(promise);
    expect(syncWait(busy)).toBe('done');
    expect(await other.done).toEqual(value(1));
  });
});
