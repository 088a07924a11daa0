import { just, letValue, on, portable, portableModule, run, syncWait, then, timeout } from 'senders';
import { TimeoutError, uponStopped, WorkerLostError } from 'senders';
import { describe, expect, test } from 'vitest';
import { hasListeners, observe, stopped, value } from '../support/observe.js';
import { CLEANED, control, ENTERED, entered, makePool, newWords, open } from '../support/pools.js';
import { until } from '../support/until.js';

const handleStop = uponStopped(portable(() => 'handled'));

describe('a queued task', () => {
  test('leaves at once and never runs, from the ring or from behind it', async () => {
    const { pool, call } = makePool({ slots: 2 });
    const [gate, words] = [newWords(), newWords()];
    const first = run(call(control.block, gate));
    await entered(gate);
    const queued = Array.from({ length: 4 }, () => observe(call(control.enter, words)));
    for (const task of queued) {
      task.stop();
      expect(await task.done).toEqual(stopped);
      expect(hasListeners(task.token)).toBe(false);
    }
    expect(pool.stats()).toMatchObject({ queued: 0, running: 1 });
    open(gate);
    expect(await run(call(control.whichThread))).toBe(await first);
    expect(words[ENTERED]).toBe(0);
  });

  test('still has its stop handled by a later step', async () => {
    const { pool, call } = makePool();
    const gate = newWords();
    observe(call(control.block, gate));
    await entered(gate);
    const task = observe(on(pool, just().pipe(then(control.whichThread), handleStop)));
    task.stop();
    open(gate);
    expect(await task.done).toEqual(value('handled'));
  });

  test('and so does one that is stopped while its module loads', async () => {
    const gate = newWords();
    const { pool } = makePool({ workerData: gate });
    const slow = portableModule<{ step(): string }>(new URL('./fixtures/loads-slowly.js', import.meta.url));
    const task = observe(on(pool, just().pipe(then(slow.step), handleStop)));
    await entered(gate);
    task.stop();
    open(gate);
    expect(await task.done).toEqual(value('handled'));
  });
});

describe('a running task', () => {
  test.each([
    ['a busy loop', then(control.pollToken)],
    ['an async function', then(control.awaitSignal)],
    ['a sender', letValue(control.waitAsSender)],
  ])('sees its token, cleans up and keeps its thread: %s', async (_, step) => {
    const { pool, call } = makePool({ killAfter: 60_000 });
    const words = newWords();
    const thread = await run(call(control.whichThread));
    const task = observe(on(pool, just(words).pipe(step)));
    await entered(words);
    task.stop();
    expect(await task.done).toEqual(stopped);
    expect(words[CLEANED]).toBe(1);
    expect(await run(call(control.whichThread))).toBe(thread);
  });

  test('that ignores the stop is waited for, and its value is kept', async () => {
    const { call } = makePool();
    const gate = newWords();
    const task = observe(call(control.block, gate));
    await entered(gate);
    task.stop();
    open(gate);
    expect(await task.done).toEqual(value(await run(call(control.whichThread))));
  });
});

describe('killAfter', () => {
  test.each(['spin', 'block', 'hang'])('replaces a worker that ignores a stop: %s', async (name) => {
    const { call } = makePool({ killAfter: 1 });
    const words = newWords();
    const thread = await run(call(control.whichThread));
    const task = observe(call(control[name], words));
    const next = run(call(control.whichThread));
    await entered(words);
    task.stop();
    expect(await task.done).toEqual(stopped);
    expect(await next).not.toBe(thread);
  });

  test('works under syncWait', async () => {
    const { pool, call } = makePool({ killAfter: 1 });
    const words = newWords();
    const task = observe(call(control.spin, words));
    await entered(words);
    const queued = call(control.whichThread);
    expect(() => syncWait(queued.pipe(timeout(1)))).toThrow(TimeoutError);
    task.stop();
    expect(syncWait(queued)).toBeGreaterThan(0);
    expect(await task.done).toEqual(stopped);
    expect(pool.stats()).toMatchObject({ threads: 1, running: 0 });
  });

  test("fails the killed worker's other tasks", async () => {
    const { pool, call } = makePool({ killAfter: 0, concurrency: 2 });
    const words = newWords();
    const [target, bystander] = [observe(call(control.hang, words)), observe(call(control.hang, words))];
    await entered(words, 2);
    target.stop();
    expect(await target.done).toEqual(stopped);
    expect(await bystander.done).toMatchObject({ error: expect.any(WorkerLostError) });
    await until(() => pool.stats().threads === 1);
  });
});
