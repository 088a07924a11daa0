import { AsyncLocalStorage } from 'node:async_hooks';
import * as s from 'senders';
import { ManualScheduler, VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { observe, stopped, value } from '../support/observe.js';
import { makePool } from '../support/pools.js';

const HOUR = 3_600_000;

describe('VirtualTime', () => {
  test('run jumps from timer to timer, equal deadlines in order', () => {
    const time = new VirtualTime();
    const log = [];
    const at = (ms, name) => s.sleep(ms).pipe(s.then(() => log.push([name, time.now()])));
    time.run(s.whenAll(at(2 * HOUR, 'c'), at(HOUR, 'a'), at(HOUR, 'b')));
    expect(log).toEqual([
      ['a', HOUR],
      ['b', HOUR],
      ['c', 2 * HOUR],
    ]);
  });

  test('run throws the error, and a cleared timer does not move the clock', () => {
    const time = new VirtualTime();
    expect(() => time.run(s.sleep(HOUR).pipe(s.timeout(50)))).toThrow(s.TimeoutError);
    expect(time.run(s.just(1).pipe(s.timeout(HOUR)))).toBe(1);
    expect(time.now()).toBe(50);
  });

  test('the clock follows work to other schedulers, through scopes and to dates', () => {
    const time = new VirtualTime(new Date('2030-01-01T00:00:00Z'));
    time.run(s.withScope((scope) => s.justFrom(() => scope.spawn(s.on(s.eventLoopScheduler, s.sleep(HOUR))))));
    time.run(s.sleepUntil(new Date('2030-01-01T03:00:00Z')));
    expect(new Date(time.now()).toISOString()).toBe('2030-01-01T03:00:00.000Z');
  });

  test('work on a pool takes no virtual time', async () => {
    const { pool } = makePool();
    const time = new VirtualTime();
    const work = s.on(pool, s.just(2).pipe(s.then(s.portable((x) => x * x)))).pipe(s.timeout(1));
    expect([time.run(work), await time.runAsync(work), time.now()]).toEqual([4, 4, 0]);
    await pool.close();
  });

  test('run refuses what can never end, and names runAsync for a promise', () => {
    const time = new VirtualTime();
    expect(() => time.run(s.sleep(Infinity))).toThrow(s.DeadlockError);
    expect(() => time.run(s.fromPromise(async () => 1))).toThrow(/runAsync/);
    expect(time.now()).toBe(0);
  });

  test('runAsync lets promises settle between timers', async () => {
    const time = new VirtualTime();
    const calls = [];
    const flaky = s.fromPromise(async () => (calls.push(time.now()) < 3 ? Promise.reject(new Error('down')) : 'up'));
    expect(await time.runAsync(flaky.pipe(s.timeout(5), s.retry({ attempts: 3, delay: HOUR })))).toBe('up');
    expect(calls).toEqual([0, HOUR, 3 * HOUR]);
    await expect(time.runAsync(s.never().pipe(s.timeout(HOUR)))).rejects.toThrow(s.TimeoutError);
  });

  test('advance fires what is due, also timers set on the way, in their own context', () => {
    const time = new VirtualTime();
    const storage = new AsyncLocalStorage();
    const ticks = [];
    const tick = s
      .on(s.microtaskScheduler, s.sleep(10))
      .pipe(s.then(() => ticks.push([time.now(), storage.getStore()])));
    const run = storage.run('own', () => observe(tick.pipe(s.repeat(3)), { clock: time.clock }));
    time.advance(29);
    expect([ticks, time.now(), run.outcomes]).toEqual([
      [
        [10, 'own'],
        [20, 'own'],
      ],
      29,
      [],
    ]);
    time.advance(1);
    expect(run.outcomes).toEqual([value()]);
  });

  test.each([-1, NaN, Infinity])('advance refuses %d', (ms) => {
    expect(() => new VirtualTime().advance(ms)).toThrow(RangeError);
  });
});

test('ManualScheduler runs one hop a step, oldest first, and forgets a stopped one', () => {
  const manual = new ManualScheduler();
  const [a, b, c] = [1, 2, 3].map((n) => observe(s.startsOn(manual, s.just(n))));
  b.stop();
  expect([manual.pending, a.outcomes, b.outcomes]).toEqual([2, [], [stopped]]);
  expect([manual.step(), a.outcomes, c.outcomes]).toEqual([true, [value(1)], []]);
  expect([manual.step(), manual.step(), c.outcomes]).toEqual([true, false, [value(3)]]);
});
