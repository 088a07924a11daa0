import { createHook } from 'node:async_hooks';
import { portable, repeatUntil, run, whenAll, whenAllSettled } from 'senders';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { control, makePool } from '../support/pools.js';
import { until } from '../support/until.js';

describe('tasks start in the order submitted', () => {
  const note = portable((input) =>
    (globalThis.order ??= []).push(input instanceof RegExp ? Number(input.source) : input),
  );
  const noteLater = portable(async (input) => void globalThis.order.push(input));
  const readOrder = portable(() => globalThis.order);
  const numbers = [...Array(60).keys()];

  test('also when some wait for their input or their code, and the worker has room for more', async () => {
    const { call } = makePool({ concurrency: 4, slots: 8 });
    await run(
      whenAll(numbers.map((n) => (n % 5 === 4 ? call(noteLater, n) : call(note, n % 3 ? n : new RegExp(String(n)))))),
    );
    expect(await run(call(readOrder))).toEqual(numbers);
  });

  test('also after the death of a worker', async () => {
    const { call } = makePool({ slots: 8 });
    await run(whenAllSettled([call(control.exit), ...numbers.map((n) => call(note, n))]));
    expect(await run(call(readOrder))).toEqual(numbers);
  });
});

describe("a worker's timers run between tasks", () => {
  const arm = portable(() => void setTimeout(() => (globalThis.fired = true), 5));
  const hasFired = portable(() => globalThis.fired === true);
  const slowly = portable(() => {
    for (const end = performance.now() + 1; !globalThis.fired && performance.now() < end;);
    return globalThis.fired === true;
  });
  const slowlyAsync = portable(async () => {
    for (const end = performance.now() + 1; !globalThis.fired && performance.now() < end;);
    return globalThis.fired === true;
  });

  test.each([
    ['sync', slowly],
    ['async', slowlyAsync],
  ])('while the queue is never empty of %s tasks', async (_, step) => {
    const { call } = makePool();
    await run(call(step));
    const results = await run(whenAll([call(arm), ...Array(200).fill(call(step))]));
    expect(results.at(-1)).toBe(true);
  });

  test('while tasks come one by one', async () => {
    const { call } = makePool();
    await run(call(arm));
    expect(await run(call(hasFired).pipe(repeatUntil((fired) => fired)))).toBe(true);
  });
});

test('what a task logs is not lost under syncWait, even if the worker and then the process exit at once', async () => {
  const { stdout, stderr, code } = await runSource(`
    import { intoOutcome, just, on, portable, syncWait, then } from 'senders';
    import { WorkerPool } from 'senders/pool';
    const log = portable(() => {
      for (let line = 0; line < 2000; line++) console.log(String(line).padEnd(99));
      console.error('last words');
      process.exit(1);
    });
    syncWait(on(new WorkerPool({ threads: 1 }), just().pipe(then(log))).pipe(intoOutcome()));
    process.exit(0);
  `);
  expect({ stderr, code }).toEqual({ stderr: 'last words\n', code: 0 });
  expect(stdout.trimEnd().split('\n').map(Number)).toEqual([...Array(2000).keys()]);
});

describe('an idle pool', () => {
  test('never wakes its worker', async () => {
    const { call } = makePool();
    // Counts the turns of the worker's event loop over a stretch that begins well after this task has ended.
    const watch = portable((words) => {
      const turns = () => performance.nodeTiming.uvMetricsInfo.loopCount;
      setTimeout(() => {
        const before = turns();
        setTimeout(() => Atomics.store(words, 0, turns() - before), 650);
      }, 50);
    });
    const words = new Int32Array(new SharedArrayBuffer(4));
    await run(call(watch, words));
    await until(() => Atomics.load(words, 0) > 0);
    // The watching timer takes one, and the garbage collector may take another.
    expect(words[0]).toBeLessThanOrEqual(3);
  });

  test('has no timer on the caller once its spare workers have left', async () => {
    const dist = new URL('../../dist', import.meta.url).href;
    const timers = new Set<number>();
    const hook = createHook({
      init: (id, type) => void (type === 'Timeout' && new Error().stack!.includes(dist) && timers.add(id)),
      destroy: (id) => void timers.delete(id),
    }).enable();
    try {
      const { pool, call } = makePool({ idleTimeout: 1 });
      expect(timers.size).toBe(0);
      for (let round = 0; round < 2; round++) {
        const pending = run(call(control.whichThread));
        await until(() => timers.size > 0);
        await pending;
        await until(() => timers.size === 0);
        expect(pool.stats().threads).toBe(0);
      }
    } finally {
      hook.disable();
    }
  });
});
