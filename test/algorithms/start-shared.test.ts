import { AsyncLocalStorage } from 'node:async_hooks';
import { createQuery, currentEnv, fromPromise, getScheduler, just, justError, justFrom, letValue } from 'senders';
import { microtaskScheduler, never, readEnv, run, sleep, startShared, steadyNow, syncWait, then } from 'senders';
import { writeEnv } from 'senders';
import { VirtualTime } from 'senders/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { observe, settle, stopped } from '../support/observe.js';

const storage = new AsyncLocalStorage();
afterEach(() => (storage.disable(), vi.restoreAllMocks(), vi.useRealTimers()));
const user = createQuery('user', 'nobody');
const failure = new Error('meant');
const sharing = (work, options?) => justFrom(() => startShared(work, { env: currentEnv(), ...options }));
const later = (work) => sleep(10).pipe(letValue(() => work));

describe('startShared', () => {
  test("outlasts its caller, with that caller's clock and queries but neither its stop nor its scheduler", () => {
    const time = new VirtualTime();
    const look = vi.fn((env) => [user(env), env.clock.now(), getScheduler(env)]);
    const caller = observe(sharing(later(readEnv(look))).pipe(letValue(never), writeEnv(user, 'ann')), {
      scheduler: time,
    });
    caller.stop();
    time.advance(10);
    expect([caller.outcomes, look.mock.results[0].value]).toEqual([[stopped], ['ann', 10, microtaskScheduler]]);
  });

  test('has a store only if it asks for one', () => {
    const seen = [];
    const look = justFrom(() => seen.push(storage.getStore()));
    for (const inContext of [undefined, true]) storage.run('ann', () => syncWait(sharing(look, { inContext })));
    expect(seen).toEqual([undefined, 'ann']);
  });

  test("gives its error to the caller's handler, in the caller's context, or else prints it", () => {
    const [time, heard] = [new VirtualTime(), []];
    const onSuppressed = (errors) => heard.push([storage.getStore(), errors]);
    storage.run('ann', () => time.run(sharing(later(justError(failure))), { onSuppressed }));
    storage.run('bob', () => time.advance(10));
    expect(heard).toEqual([['ann', [failure]]]);
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    startShared(justError(failure));
    expect(warn.mock.calls).toEqual([[expect.any(String), failure]]);
  });

  test('passes what it has borrowed on to shared work that outlasts it, at any depth', () => {
    const [time, heard] = [new VirtualTime(), []];
    const nest = (depth) =>
      depth === 0
        ? later(readEnv(user)).pipe(letValue(justError))
        : just().pipe(letValue(() => sharing(nest(depth - 1))));
    time.run(nest(20_000).pipe(writeEnv(user, 'ann')), { onSuppressed: (errors) => heard.push(...errors) });
    time.advance(10);
    expect(heard).toEqual(['ann']);
  });

  test('leaves no query in a signal that outlasts it', async () => {
    let kept;
    const ask = () => run(readEnv(user), { signal: kept });
    const during = {};
    const work = fromPromise(async (signal) => ((kept = signal), (during.name = await ask())));
    await run(sharing(work).pipe(writeEnv(user, 'ann')));
    await settle();
    expect([during.name, await ask()]).toEqual(['ann', 'nobody']);
  });

  test('has its promise refused by syncWait only if the caller says that it needs the result', () => {
    const work = justFrom(async () => {});
    syncWait(sharing(work));
    expect(() => syncWait(sharing(work, { awaited: true }))).toThrow('met a promise');
  });

  test('names a bad argument', () => {
    expect(() => startShared(async () => {})).toThrow('startShared: expected a sender');
    expect(() => startShared(just(), { signal: 1 })).toThrow('startShared: there is no option "signal"');
    expect(() => startShared(just(), { env: 1 })).toThrow('startShared: expected options');
    expect(() => startShared(just(), { inContext: 'no' })).toThrow('inContext to be true or false');
  });
});

test('currentEnv is that of the running callback, and there is none after an await', async () => {
  const look = justFrom(async () => [user(currentEnv()), (await null, currentEnv())]);
  expect([currentEnv(), await run(look.pipe(writeEnv(user, 'ann')))]).toEqual([undefined, ['ann', undefined]]);
});

describe('steadyNow', () => {
  test('is not moved by the date', () => {
    const before = steadyNow();
    vi.spyOn(Date, 'now').mockReturnValue(0);
    expect(syncWait(sleep(2).pipe(then(() => steadyNow(currentEnv().clock)))) - before).toBeGreaterThanOrEqual(2);
  });

  test('follows a virtual clock and fake timers, and refuses what is no clock', () => {
    expect(steadyNow(new VirtualTime(7).clock)).toBe(7);
    vi.useFakeTimers({ now: 9 });
    expect(steadyNow()).toBe(9);
    expect(() => steadyNow(5)).toThrow('steadyNow: expected a clock');
  });
});
