// The same waits under each way of running, and of telling the time.
import { buildSync } from 'esbuild';
import { DeadlockError, intoOutcome, just, justError, on, repeat, run, sleep, syncWait, task } from 'senders';
import { Cache, CircuitBreaker, Limiter } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { runSource } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { observe } from '../support/observe.js';
import { numbers } from './support.js';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const HOUR = 3_600_000;
const bad = justError(new Error('meant'));

/** Each class has something to do after 5 ms, and must not do it within an hour if that is its setting. */
const tour = (now) =>
  task(function* () {
    const seen = [];
    for (const ms of [5, HOUR]) {
      let loads = 0;
      const cache = new Cache(() => ++loads, { ttl: ms });
      const breaker = new CircuitBreaker({ failures: 1, resetAfter: ms });
      const { pool, destroyed } = numbers({ idleTimeout: ms });
      const limiter = new Limiter({ rate: { limit: 1, interval: ms }, maxQueue: 0 });
      const calls = [cache.get(1), breaker.guard(bad), pool.use(just), limiter.withPermit(just())];
      for (const call of calls) yield* call.pipe(intoOutcome());
      yield* sleep(6);
      const { kind } = yield* limiter.withPermit(just()).pipe(intoOutcome());
      seen.push([yield* cache.get(1), breaker.state, destroyed.length, kind]);
      void pool.close();
    }
    const began = now();
    yield* new Limiter({ rate: { limit: 2, interval: 5 } }).withPermit(just()).pipe(repeat(5));
    return { seen, took: now() - began };
  });
const seen = [
  [2, 'half-open', 1, 'value'],
  [1, 'open', 0, 'error'],
];

test.each([run, syncWait])('in real time, under %o', async (consume) => {
  const result = await consume(tour(() => performance.now()));
  expect(result.seen).toEqual(seen);
  expect(result.took).toBeGreaterThanOrEqual(10);
});

test('under VirtualTime', async () => {
  const time = new VirtualTime();
  const work = tour(() => time.now());
  const hopping = run(on(time, work));
  time.advance(100);
  expect([await hopping, time.run(work), await time.runAsync(work)]).toEqual(Array(3).fill({ seen, took: 10 }));
});

test.each([0, Date.UTC(2100, 0)])("under Vitest's fake timers, from %d", async (now) => {
  vi.useFakeTimers({ now });
  const result = run(tour(() => Date.now()));
  await vi.advanceTimersByTimeAsync(100);
  expect([await result, vi.getTimerCount()]).toEqual([{ seen, took: 10 }, 0]);
});

test("under node:test's fake timers", async () => {
  const { stdout, stderr } = await runSource(`
    import { mock } from 'node:test';
    import { just, justError, run } from 'senders';
    import { Cache, CircuitBreaker, Limiter } from 'senders/service';
    mock.timers.enable({ apis: ['setTimeout', 'Date'] });
    const cache = new Cache(() => Date.now(), { ttl: 1000 });
    const breaker = new CircuitBreaker({ failures: 1, resetAfter: 1000 });
    const limiter = new Limiter({ rate: { limit: 1, interval: 1000 } });
    await run(breaker.guard(justError(1))).catch(() => {});
    for (const _ of [1, 2]) void run(limiter.withPermit(just()));
    for (const ms of [0, 999, 1]) {
      mock.timers.tick(ms);
      console.log([await run(cache.get(1)), breaker.state, limiter.waiting].join());
    }
  `);
  expect(stdout, stderr).toBe('0,open,1\n0,open,1\n1000,half-open,0\n');
});

describe('a jump of the calendar', () => {
  test.each([24 * HOUR, -24 * HOUR])('by %d ms at each reading changes nothing', async (jump) => {
    let today = Date.now();
    vi.spyOn(Date, 'now').mockImplementation(() => (today += jump));
    expect((await run(tour(() => 0))).seen).toEqual(seen);
  });

  test("backwards on a user's clock does not lengthen a wait", () => {
    const clock = { time: HOUR, now: () => clock.time, setTimer: () => () => {} };
    const breaker = new CircuitBreaker({ failures: 1, resetAfter: 10 });
    observe(breaker.guard(bad), { clock });
    expect([0, 9, 10].map((time) => ((clock.time = time), breaker.state))).toEqual(['open', 'open', 'half-open']);
  });
});

test('under syncWait a promise is a DeadlockError, and what it gives later is not lost', async () => {
  let made = 0;
  const create = async () => ++made;
  const senders = [new Cache(create).get(1), numbers({ create }).pool.use(just)];
  for (const sender of senders) expect(() => syncWait(sender)).toThrow(DeadlockError);
  await run(sleep(0));
  expect([...senders.map((sender) => syncWait(sender)), made]).toEqual([1, 2, 2]);
});

test('the process lives while a caller waits for the rate, and then exits by itself', async () => {
  const result = await runSource(`
    import { intoOutcome, just, justError, repeat, run, timeout, whenAllSettled } from 'senders';
    import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
    const long = 1e9;
    const slow = new Limiter({ rate: { limit: 1, interval: long } }).withPermit(just());
    const pools = [long, 5, undefined].map((idleTimeout) =>
      new ResourcePool({ size: 1, create: () => idleTimeout, destroy: console.log, idleTimeout }));
    await run(whenAllSettled(
      slow,
      slow.pipe(timeout(1)),
      new Cache(() => 1, { ttl: long }).get(1),
      new CircuitBreaker({ failures: 1, resetAfter: long }).guard(justError(1)),
      pools[0].use(just),
      pools[2].use(just),
    ));
    await pools[0].close({ timeout: long });
    await run(new Limiter({ rate: { limit: 1, interval: 10 } }).withPermit(just()).pipe(repeat(3)));
    await run(pools[1].use(just));
  `);
  expect(result).toEqual({ stdout: '1000000000\n5\n', stderr: '', code: 0, signal: null });
});

test('a bundle of all of `senders` holds none of the services, and each of those comes without the others', () => {
  const classesIn = (contents) => {
    const stdin = { contents, resolveDir: root };
    const [{ text }] = buildSync({ stdin, bundle: true, write: false, format: 'esm', platform: 'node' }).outputFiles;
    return ['Limiter', 'Cache', 'ResourcePool', 'CircuitBreaker'].filter(
      (name) => text.includes(`("${name}"`) || text.includes(`${name}: `),
    );
  };
  expect(classesIn("export * from 'senders';")).toEqual([]);
  for (const name of ['Limiter', 'Cache', 'ResourcePool', 'CircuitBreaker']) {
    expect(classesIn(`export { ${name} } from 'senders/service';`)).toEqual([name]);
  }
});
