import { ClosedError, local, NotPortableError, portable, portableModule } from 'senders';
import { QueueFullError, retry, run, syncWait, timeout, TimeoutError, whenAll, just } from 'senders';
import { transfer, WorkerPool } from 'senders/pool';
import { ProcessPool } from 'senders/process';
import { afterAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { observe, stopped, stoppedSource, value } from '../support/observe.js';
import { control, entered, makePool, newWords, open } from '../support/pools.js';
import { until } from '../support/until.js';

const jobs = portableModule<typeof import('./fixtures/jobs.js')>(new URL('./fixtures/jobs.js', import.meta.url));
const range = (length) => Array.from({ length }, (_, index) => index);
const label = portable((item, index) => `${item}@${index}`);
const double = portable((x: number) => 2 * x);
const nap = portable((ms: number) => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms));

describe.each([
  ['WorkerPool', () => new WorkerPool({ threads: 2 })],
  ['ProcessPool', () => new ProcessPool({ processes: 2 })],
])('%s.map', (name, make) => {
  const pool = make();
  afterAll(() => pool.close({ timeout: 0 }));

  test.each([0, 1, 2, 3, 65, 20_000])('gives the results of %i items in order', async (length) => {
    const items = range(length);
    expect(await run(pool.map(items, label))).toEqual(items.map(label));
  });

  test('takes any iterable, and holes as undefined', async () => {
    expect(await run(pool.map(new Set('ab'), label))).toEqual(['a@0', 'b@1']);
    expect(await run(pool.map(Float64Array.of(0.5, 2), double))).toEqual([1, 4]);
    expect(await run(pool.map(new Array(200), label))).toEqual(range(200).map((index) => `undefined@${index}`));
  });

  test('keeps results that are lists apart', async () => {
    expect(
      await run(
        pool.map(
          [[1], [], [[2]]],
          portable((list) => list),
        ),
      ),
    ).toEqual([[1], [], [[2]]]);
  });

  test('reads its items at each start, and the array may be reused once it has', async () => {
    const items = range(500);
    const work = pool.map(items, double);
    const first = run(work);
    items.length = 1;
    expect([await first, await run(work)]).toEqual([range(500).map(double), [0]]);
  });

  test('refuses to retry a generator that a failed try has used up', async () => {
    const items = [{ manner: 'throws' }].values();
    await expect(run(pool.map(items, jobs.behave).pipe(retry({ attempts: 2 })))).rejects.toThrow(/only once/);
  });

  test('reports one error for a callback that always fails in the same way', async () => {
    const raise = portable(() => {
      throw new RangeError('always');
    });
    const work = observe(pool.map(range(1000), raise));
    expect([(await work.done).error, work.suppressed]).toEqual([new RangeError('always'), []]);
  });

  test('a timeout ends a map that would take an hour, after quick items have made its chunks long', async () => {
    const items = range(400_000).map((index) => (index < 40_000 ? 0 : 10));
    await expect(run(pool.map(items, nap).pipe(timeout(300)))).rejects.toThrow(TimeoutError);
    expect(await run(pool.map([1], double))).toEqual([2]);
  });

  test('slow items in a row, among many quick ones, go to both workers', async () => {
    const whoNaps = portable((ms: number) => {
      if (ms === 0) return [];
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
      return [`${process.pid} ${process.getBuiltinModule('node:worker_threads').threadId}`];
    });
    const items = range(5000).map((index) => (index >= 4000 && index < 4008 ? 30 : 0));
    await until(async () => new Set((await run(pool.map([30, 30], whoNaps))).flat()).size === 2);
    expect(new Set((await run(pool.map(items, whoNaps))).flat()).size).toBe(2);
  });

  test('runs nothing after a stop, and runs a local callback here', async () => {
    const spy = vi.fn((x) => x + 1);
    const callback = local(spy);
    expect(await observe(pool.map([1], callback), {}, stoppedSource()).done).toEqual(stopped);
    expect(spy).not.toHaveBeenCalled();
    expect(await run(pool.map(range(300), callback))).toEqual(range(300).map((x) => x + 1));
  });

  test('names what is wrong with its arguments', async () => {
    expect(() => pool.map(1 as never, double)).toThrow(`${name}.map: expected an iterable`);
    expect(() => pool.map(just([1]) as never, double)).toThrow('but got a sender');
    expect(() => pool.map([], 1 as never)).toThrow(`${name}.map: expected a function`);
    await expect(run(pool.map([1], (x) => x))).rejects.toThrow(new RegExp(`^${name}.map: .* is not portable`));
    await expect(run(pool.map([1, Symbol()], label))).rejects.toThrow(NotPortableError);
  });

  test('works under syncWait', () => {
    expect(syncWait(pool.map(range(3000), double))).toEqual(range(3000).map(double));
  });

  test('a close lets it finish, but takes no new one', async () => {
    const closing = make();
    const work = observe(closing.map(range(5000), double));
    const closed = closing.close();
    await expect(run(closing.map([], double))).rejects.toThrow(ClosedError);
    await closed;
    expect(work.outcomes).toEqual([value(range(5000).map(double))]);
  });

  test('is refused if its pool closes while the items are read', async () => {
    const closing = make();
    function* items() {
      yield* range(100);
      void closing.close();
    }
    await expect(run(closing.map(items(), double))).rejects.toThrow(ClosedError);
    await closing.close();
  });

  test("a close's timeout ends it", async () => {
    const closing = make();
    const work = observe(closing.map(Array(100).fill({ manner: 'spins' }), jobs.behave));
    await closing.close({ timeout: 0 });
    expect((await work.done).error).toBeInstanceOf(ClosedError);
  });
});

describe('on threads', () => {
  test('tiny items take few tasks', async () => {
    const { pool } = makePool({ threads: 2 });
    await run(pool.map(range(50_000), double));
    expect(pool.stats().completed).toBeLessThan(1000);
  });

  test('an item is taken from a worker while that is still busy with the one before', async () => {
    const { pool } = makePool({ threads: 2 });
    const words = newWords();
    const threads = await run(pool.map([...range(3000), words, words, ...range(3000)], jobs.meet));
    expect(threads[3000]).not.toBe(threads[3001]);
  });

  test('a stop reaches the items that are running, and no others begin', async () => {
    const { pool } = makePool({ threads: 2 });
    const words = newWords();
    const work = observe(pool.map(Array(10).fill(words), jobs.untilStopped));
    await entered(words, 2);
    work.stop();
    expect([await work.done, words[0]]).toEqual([stopped, 2]);
  });

  test('a stop ends a long chunk even if the caller then stays busy', async () => {
    const { pool } = makePool();
    const words = newWords();
    const work = observe(pool.map(Array(1000).fill(words), jobs.untilStopped));
    await entered(words, 1);
    work.stop();
    Atomics.wait(words, 0, 1, 50);
    expect([await work.done, words[0]]).toEqual([stopped, 1]);
  });

  test('a stop that comes too late to skip anything leaves the results', async () => {
    const { pool } = makePool({ threads: 2 });
    const words = newWords();
    const work = observe(pool.map([words, words], jobs.untilStopped));
    await entered(words, 2);
    work.stop();
    expect(await work.done).toEqual(value(['stopped', 'stopped']));
  });

  test('items and results that are marked are moved', async () => {
    const { pool } = makePool({ threads: 2 });
    const items = range(200).map((index) => Uint8Array.of(index, 1));
    const marked = items.map((bytes, index) => (index % 3 === 0 ? bytes : transfer(bytes, [bytes.buffer])));
    expect(await run(pool.map(marked, jobs.reverse))).toEqual(range(200).map((index) => Uint8Array.of(1, index)));
    expect(items.map(({ length }) => length)).toEqual(range(200).map((index) => (index % 3 === 0 ? 2 : 0)));
  });

  test('it needs room for one task under maxQueue, and outlasts workers that are replaced', async () => {
    const { pool } = makePool({ threads: 2, maxQueue: 0, maxTasks: 3 });
    const words = newWords();
    const block = () => run(pool.call(control.block, words));
    const blocked = [block()];
    expect(await run(pool.map(range(2000), double))).toEqual(range(2000).map(double));
    blocked.push(block());
    await expect(run(pool.map([1], double))).rejects.toThrow(QueueFullError);
    open(words);
    await Promise.all(blocked);
  });

  test('with a concurrency, async items overlap on one worker', async () => {
    const { pool } = makePool({ concurrency: 3 });
    const gather = portable(
      () =>
        new Promise((resolve) => {
          const waiting = (globalThis.waiting ??= []);
          if (waiting.push(resolve) === 3) for (const each of waiting) each('met');
        }),
    );
    expect(await run(pool.map(range(3), gather))).toEqual(Array(3).fill('met'));
  });

  test('works under fake timers, and beside other maps', async () => {
    const { pool } = makePool({ threads: 2 });
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const words = newWords();
    const meeting = pool.map([...range(500), words, words], jobs.meet);
    const [met, doubled] = await run(whenAll(meeting, pool.map(range(999), double)));
    expect([new Set(met.slice(-2)).size, doubled]).toEqual([2, range(999).map(double)]);
  });
});
