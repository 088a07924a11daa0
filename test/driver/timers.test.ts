import { AsyncLocalStorage } from 'node:async_hooks';
import { buildSync } from 'esbuild';
import { continuesOn, just, letValue, microtaskScheduler, never, repeat, justFrom, whenAny } from 'senders';
import { create, Latch, readEnv, run, sleep, sleepUntil, syncWait, then, timeout, TimeoutError } from 'senders';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { nextDeadline, setTimer } from '../../src/driver/timers.js';
import { runSource } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { error, observe, stopped, value } from '../support/observe.js';

const LONGEST_HOST_DELAY = 2 ** 31 - 1;
const clock = syncWait(readEnv((env) => env.clock));

test('an earlier timer goes ahead of one that is set, and a callback can clear one that is due', async () => {
  const order = [];
  const clearDistant = setTimer(1e9, () => order.push('distant'));
  setTimer(0, () => (order.push('first'), clearSecond()));
  const clearSecond = setTimer(0, () => order.push('second'));
  await new Promise((resolve) => setTimer(1, resolve));
  clearDistant();
  expect([order, nextDeadline()]).toEqual([['first'], undefined]);
});

test('a timer still fires after the one before it was cleared', async () => {
  const clear = setTimer(1, () => {});
  const later = observe(sleep(4));
  clear();
  expect(await later.done).toEqual(value());
});

test('a delay too long for the host neither fires at once nor warns', async () => {
  const onWarning = vi.fn();
  process.on('warning', onWarning);
  const long = observe(sleep(LONGEST_HOST_DELAY + 1000));
  await run(sleep(3));
  long.stop();
  process.off('warning', onWarning);
  expect(long.outcomes).toEqual([stopped]);
  expect(onWarning).not.toHaveBeenCalled();
});

test("a user's timer callback that throws is uncaught, as with setTimeout, and other timers go on", async () => {
  const { stdout, code } = await runSource(`
    import { create, run, sleep } from 'senders';
    process.on('uncaughtException', (error) => console.log(error));
    run(create(({ env }) => void env.clock.setTimer(0, () => { throw 'thrown'; })));
    run(sleep(20)).then(() => console.log('slept'));
  `);
  expect({ stdout, code }).toEqual({ stdout: 'thrown\nslept\n', code: 0 });
});

test("a user's timer with a bad argument is refused", async () => {
  const setting = (...args) => run(create(({ env }) => void env.clock.setTimer(...args)));
  await expect(setting(NaN, () => {})).rejects.toThrow('clock.setTimer: expected delay to be a number');
  await expect(setting(1)).rejects.toThrow('clock.setTimer: expected a function');
  expect(nextDeadline()).toBeUndefined();
});

test("syncWait fires a user's timer that was set before it blocked", () => {
  const latch = new Latch(1);
  clock.setTimer(1, () => latch.countDown());
  expect(syncWait(latch.wait().pipe(then(() => 'fired')))).toBe('fired');
});

test("a user's timer keeps its place among sleeps that are all overdue", async () => {
  const order = [];
  const sleeping = (ms) => run(sleep(ms).pipe(then(() => order.push(ms))));
  void sleeping(1);
  clock.setTimer(2, () => order.push(2));
  const last = sleeping(3);
  for (const overdue = performance.now() + 4; performance.now() < overdue;);
  await last;
  expect(order).toEqual([1, 2, 3]);
});

test.each([
  ['without the heap', 'await run(fired)', false],
  ['with it', 'const ended = run(fired); syncWait(latch.wait()); await ended', true],
])("a user's timer fires in a bundle %s", async (_, ending, hasHeap) => {
  const contents = `
    import { create, Latch, run, syncWait } from 'senders';
    const latch = new Latch(1);
    const fired = create(({ env, setValue }) => env.clock.setTimer(1, () => (latch.countDown(), setValue())));
    ${ending};
    console.log('fired');
  `;
  const stdin = { contents, resolveDir: root };
  const [{ text }] = buildSync({ stdin, bundle: true, minifySyntax: true, format: 'esm', write: false }).outputFiles;
  expect(text.includes('TimerHeap')).toBe(hasHeap);
  expect((await runSource(text)).stdout).toBe('fired\n');
});

test("users' timers that were set before the heap's first use move there, and can still be cleared", async () => {
  const { stdout } = await runSource(`
    import { readEnv, run, sleep, syncWait, tap } from 'senders';
    const clock = await run(readEnv((env) => env.clock));
    const order = [];
    clock.setTimer(0, () => order.push('fired before'));
    await new Promise((resolve) => clock.setTimer(1, resolve));
    clock.setTimer(1, () => order.push('moved'));
    clock.setTimer(1, () => order.push('cleared before'))();
    const clear = clock.setTimer(1e9, () => order.push('cleared after'));
    syncWait(sleep(2).pipe(tap(() => order.push('slept'))));
    clear();
    process.on('exit', () => console.log(order.join()));
  `);
  expect(stdout).toBe('fired before,moved,slept\n');
});

describe('timers that are due together', () => {
  const holdThread = (ms) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  const slow = sleep(20).pipe(then(() => 'slow'));

  test.each([
    ['a promise', async () => 'quick'],
    [
      'a chain of promises',
      () => [1, 2, 3, 4, 5, 6].reduce((last) => last.then(async (x) => x), Promise.resolve('quick')),
    ],
    ['a tick', () => new Promise((resolve) => process.nextTick(resolve, 'quick'))],
  ])('let %s settle between them', async (_, settle) => {
    const winner = run(whenAny(sleep(1).pipe(then(settle)), slow));
    holdThread(25);
    expect(await winner).toBe('quick');
  });

  test('let a hop to a microtask through, under syncWait too', () => {
    const quick = sleep(1).pipe(
      continuesOn(microtaskScheduler),
      then(() => 'quick'),
    );
    expect(syncWait(whenAny(quick, slow, justFrom(() => holdThread(25)).pipe(letValue(never))))).toBe('quick');
  });

  test("all go before a later timer of the host's", async () => {
    const order = [];
    for (const ms of [1, 2, 3]) void run(sleep(ms).pipe(then(() => order.push(ms))));
    const last = new Promise((resolve) => setTimeout(() => resolve(order.push('host')), 20));
    holdThread(25);
    await last;
    expect(order).toEqual([1, 2, 3, 'host']);
  });
});

test.concurrent.each([
  [
    'stubs of the globals',
    'for (const name in timers) globalThis[name] = () => ({});',
    'Object.assign(globalThis, timers)',
  ],
  ["node:test's mock", 'mock.timers.enable();', 'mock.timers.reset()'],
  ['a stub of process.nextTick', 'process.nextTick = () => {};', ''],
  ['a frozen clock', 'performance.now = () => 0; globalThis.performance = { now: () => 0 };', ''],
])('loaded under %s, it keeps real time afterwards', async (_, fake, restore) => {
  const { stdout } = await runSource(`
    import { mock } from 'node:test';
    const timers = { setTimeout, clearTimeout, setImmediate, setInterval, clearInterval };
    ${fake}
    const s = await import('senders');
    const { WorkerPool } = await import('senders/pool');
    await s.run(s.schedule(s.eventLoopScheduler));
    ${restore};
    const spin = s.checkpoint().pipe(s.repeat(), s.timeout(5), s.uponError((error) => error.name));
    const slow = s.portable(() => new Promise((resolve) => setTimeout(resolve, 20, 'answered')));
    console.log(await s.run(spin), s.syncWait(spin), await s.run(new WorkerPool({ threads: 1 }).call(slow)));
  `);
  expect(stdout).toBe('TimeoutError TimeoutError answered\n');
});

describe("when the system's clock is set", () => {
  afterEach(() => void vi.restoreAllMocks());

  test.each([-3_600_000, 3_600_000])('by %d ms, only a later sleepUntil takes notice', async (shift) => {
    const earlier = [observe(sleep(60_000)), observe(sleepUntil(Date.now() + 60_000))];
    const realNow = Date.now;
    vi.spyOn(Date, 'now').mockImplementation(() => realNow() + shift);
    const date = Date.now() + 3;
    await run(sleepUntil(date));
    expect(Date.now()).toBeGreaterThanOrEqual(date);
    for (const sleeping of earlier) sleeping.stop();
    expect(earlier.map(({ outcomes }) => outcomes)).toEqual([[stopped], [stopped]]);
  });
});

describe('under fake timers', () => {
  afterEach(() => void vi.useRealTimers());

  test.each([1000, 3 * LONGEST_HOST_DELAY + 5])('a sleep of %d ms follows the fake time', (ms) => {
    vi.useFakeTimers();
    const { outcomes } = observe(sleep(ms));
    vi.advanceTimersByTime(ms - 1);
    expect(outcomes).toEqual([]);
    vi.advanceTimersByTime(1);
    expect(outcomes).toEqual([value()]);
  });

  test.each([
    ['a fraction is rounded up', () => sleep(99.5), value()],
    ['sleepUntil follows the fake date', () => sleepUntil(new Date(Date.now() + 100)), value()],
    ['a timeout fires', () => sleep(Infinity).pipe(timeout(100)), error(expect.any(TimeoutError))],
  ])('%s', (_, make, outcome) => {
    vi.useFakeTimers({ now: 0 });
    const { outcomes } = observe(make());
    vi.advanceTimersByTime(99);
    expect(outcomes).toEqual([]);
    vi.advanceTimersByTime(1);
    expect([outcomes, vi.getTimerCount()]).toEqual([[outcome], 0]);
  });

  test("a user's timer sees the context in which it was set, not that of whoever advances the time", () => {
    vi.useFakeTimers();
    const storage = new AsyncLocalStorage();
    const seen = [];
    storage.run('setter', () => clock.setTimer(1, () => seen.push(storage.getStore())));
    storage.run('advancer', () => vi.advanceTimersByTime(1));
    expect(seen).toEqual(['setter']);
  });

  test('they drive every round of a polling loop, though each round takes several slices', () => {
    vi.useFakeTimers();
    const before = measureSlicesInRounds(10);
    let rounds = 0;
    const polling = observe(
      sleep(1000).pipe(
        letValue(() => just().pipe(repeat(150))),
        then(() => rounds++),
        repeat(),
      ),
    );
    vi.advanceTimersByTime(60_000);
    polling.stop();
    measureSlicesInRounds(before);
    expect(rounds).toBe(60);
  });

  test('a stop clears the fake timer', () => {
    vi.useFakeTimers();
    const sleeping = observe(sleep(Infinity));
    vi.advanceTimersByTime(LONGEST_HOST_DELAY + 1);
    sleeping.stop();
    expect([sleeping.outcomes, vi.getTimerCount()]).toEqual([[stopped], 0]);
  });

  test('syncWait sleeps in real time, for nobody could advance the fake one', () => {
    const start = process.hrtime.bigint();
    vi.useFakeTimers();
    syncWait(sleep(2));
    vi.useRealTimers();
    expect(process.hrtime.bigint() - start).toBeGreaterThanOrEqual(2_000_000n);
  });
});
