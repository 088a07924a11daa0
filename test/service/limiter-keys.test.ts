import { just, justError, never, QueueFullError, timeout } from 'senders';
import { Limiter } from 'senders/service';
import { describe, expect, test } from 'vitest';
import { error, manualClock, observe, settle, value } from '../support/observe.js';
import { at, timeline } from './support.js';

describe('perKey', () => {
  /** Each call is its key's letter and a number, and takes 10 ms. */
  function startsOf(options, calls) {
    const { job, play } = timeline();
    const limiter = new Limiter(options);
    const call = ([name, more]) => limiter.withPermit(job(name, 10), { key: name[0], ...more });
    return play(...Object.entries(calls).map(call)).join(', ');
  }

  test('a busy key holds up no other, and holds no permit while it waits', () => {
    expect(startsOf({ concurrency: 2, perKey: 1 }, { a1: {}, a2: {}, a3: {}, b1: {} })).toBe(
      'a1 at 0, b1 at 0, a2 at 10, a3 at 20',
    );
  });

  test('among those whose key has room, priority and then arrival decide, whatever the key', () => {
    const calls = { a1: {}, a2: {}, b1: {}, a3: {}, b2: { priority: 1 }, c1: { key: undefined }, a4: { priority: 2 } };
    expect(startsOf({ concurrency: 1, perKey: 1 }, calls).replace(/ at \d+/g, '')).toBe('a1, a4, b2, a2, b1, a3, c1');
  });

  test('it counts weights, and a heavy waiter holds up only its own key', () => {
    const calls = { a1: {}, a2: { weight: 2 }, a3: {}, b1: { weight: 2 } };
    expect(startsOf({ perKey: 2 }, calls)).toBe('a1 at 0, b1 at 0, a2 at 10, a3 at 20');
    expect(() => new Limiter({ perKey: 2 }).withPermit(just(), { key: 1, weight: 3 })).toThrow('for perKey is 2');
  });

  test('keys are compared as in a Map, and it applies only where there are both a key and a limit', () => {
    const limiter = new Limiter({ perKey: 1 });
    const keys = [null, NaN, 0, '0', '', false, '__proto__', {}, {}, undefined];
    for (const key of [...keys, ...keys]) observe(limiter.withPermit(never(), { key }));
    expect([limiter.active, limiter.waiting]).toEqual([11, 9]);
    expect(startsOf({}, { a1: {}, a2: {} })).toBe('a1 at 0, a2 at 0');
  });

  test("a full line refuses a key's extra caller, but not one that can go", () => {
    const limiter = new Limiter({ perKey: 1, maxQueue: 0 });
    observe(limiter.withPermit(never(), { key: 'a' }));
    const outcomes = ['a', 'b'].flatMap((key) => observe(limiter.withPermit(just(key), { key })).outcomes);
    expect(outcomes).toEqual([error(expect.any(QueueFullError)), value('b')]);
  });

  test('a key is not kept once its callers have ended, however they did', async () => {
    const limiter = new Limiter({ concurrency: 1, perKey: 1, maxQueue: 1 });
    const references = [];
    const call = (work) =>
      observe(limiter.withPermit(work, { key: references[references.push(new WeakRef({})) - 1].deref() }));
    (() =>
      [just(), justError(1), never(), never(), never()]
        .map(call)
        .reverse()
        .forEach((each) => each.stop()))();
    await expect
      .poll(async () => (await settle(), globalThis.gc(), references.filter((each) => each.deref()).length))
      .toBe(0);
    expect([references.length, limiter.active, limiter.waiting]).toEqual([5, 0, 0]);
  });
});

describe('pause', () => {
  test('lets running work end and waiters leave, and resume lets the rest in by priority', () => {
    const { job, play, noted } = timeline();
    const limiter = new Limiter({ concurrency: 1 });
    const log = play(
      noted('a', limiter.withPermit(job('a', 5))),
      limiter.withPermit(job('b', 5)),
      noted('c', limiter.withPermit(job('c')).pipe(timeout(8))),
      limiter.withPermit(job('d', 5), { priority: 1 }),
      ...[1, 2].map((ms) => at(ms, () => limiter.pause())),
      at(20, () => limiter.resume()),
    );
    expect(log).toEqual(['a at 0', 'a: undefined at 5', 'c: TimeoutError at 8', 'd at 20', 'b at 25']);
  });

  test("clears the rate's timer", () => {
    const clock = manualClock();
    const limiter = new Limiter({ rate: { limit: 1, interval: 1000 } });
    [1, 2].forEach(() => observe(limiter.withPermit(just()), { clock }));
    expect(['pause', 'resume'].map((method) => (limiter[method](), clock.timers.size))).toEqual([0, 1]);
  });
});

describe('a rate that is set', () => {
  const per = (limit, interval) => ({ limit, interval });
  test.each([
    ['higher lets waiters in at once', per(1, 100), per(3, 100), [0, 10, 10, 100]],
    ['lower counts the starts in the old window', per(2, 100), per(1, 100), [0, 0, 100, 200]],
    ['with a shorter interval ends the wait sooner', per(1, 100), per(1, 20), [0, 20, 40, 60]],
    ['with a longer interval lengthens the wait', per(1, 20), per(1, 100), [0, 100, 200, 300]],
    ['to undefined is lifted', per(1, 100), undefined, [0, 10, 10, 10]],
    [
      'for the first time holds up those who already wait, on their own clock',
      undefined,
      per(1, 100),
      [0, 15, 115, 215],
    ],
  ])('%s', (_, rate, next, expected) => {
    const { job, play } = timeline();
    const limiter = new Limiter({ rate, concurrency: rate ? undefined : 1 });
    const log = play(
      ...Array(4).fill(limiter.withPermit(job('', 15))),
      at(10, () => (limiter.rate = next)),
    );
    expect([log, limiter.rate]).toEqual([expected.map((time) => ` at ${time}`), next]);
  });

  test('is copied, and a wrong one changes nothing', () => {
    const rate = per(1, 10);
    const limiter = new Limiter({ rate });
    rate.limit = 0;
    expect(() => (limiter.rate = rate)).toThrow('Limiter: expected rate.limit to be');
    expect(() => (limiter.rate.limit = 5)).toThrow(TypeError);
    expect(limiter.rate).toEqual(per(1, 10));
  });
});
