import { ClosedError, portable, run, syncWait } from 'senders';
import { expect, test, vi } from 'vitest';
import { runSource } from '../support/child.js';
import { observe, settle, stopped } from '../support/observe.js';
import { control, ENTERED, entered, makePool, newWords, open } from '../support/pools.js';

const closed = { kind: 'error', error: expect.any(ClosedError) };

test('close refuses new work at once, drains the rest, and then runs the teardown', async () => {
  const [gate, words] = [newWords(), newWords()];
  const teardown = portable((shared) => void Atomics.store(shared, 2, shared[0]));
  const { pool, call } = makePool({ slots: 2, teardown, workerData: words });
  const tasks = [call(control.block, gate), ...Array(5).fill(call(control.enter, words))].map((task) => observe(task));
  const onClosed = vi.fn();
  const closing = pool.close().then(onClosed);
  await expect(run(call(control.enter, words))).rejects.toBeInstanceOf(ClosedError);
  await entered(gate);
  await settle();
  expect(onClosed).not.toHaveBeenCalled();
  open(gate);
  await closing;
  expect(tasks.map(({ outcomes }) => outcomes.map(({ kind }) => kind))).toEqual(Array(6).fill(['value']));
  expect([...words]).toEqual([5, 0, 5]);
  expect(pool.stats().threads).toBe(0);
  expect(() => syncWait(call(control.enter, words))).toThrow(ClosedError);
});

test('a worker that dies during the drain is replaced', async () => {
  const { pool, call } = makePool();
  const tasks = [observe(call(control.exit)), observe(call(control.whichThread))];
  await pool.close();
  expect(tasks.map(({ outcomes }) => outcomes[0].kind)).toEqual(['error', 'value']);
});

test('the deadline fails what is running or queued, and starts nothing more', async () => {
  const { pool, call } = makePool({ threads: 2 });
  const [gate, words] = [newWords(), newWords()];
  const tasks = [call(control.spin, gate), call(control.block, gate), call(control.enter, words)].map((task) =>
    observe(task),
  );
  await entered(gate, 2);
  const grow = vi.spyOn(pool['engine'].workers, 'growTo');
  await pool.close({ timeout: 5 });
  expect(await Promise.all(tasks.map(({ done }) => done))).toEqual([closed, closed, closed]);
  expect(words[ENTERED]).toBe(0);
  expect(grow).not.toHaveBeenCalled();
});

test('it can be called again, and the earliest deadline counts', async () => {
  const { pool, call } = makePool();
  const words = newWords();
  const task = observe(call(control.hang, words));
  await entered(words);
  await Promise.all([pool.close(), pool.close({ timeout: 3_600_000 }), pool.close({ timeout: 0 })]);
  expect(await task.done).toEqual(closed);
  await expect(pool.close({ timeout: 1 })).resolves.toBeUndefined();
});

test.each(['setup', 'teardown'])('the deadline cuts short a %s that hangs', async (hook) => {
  const words = newWords();
  const { pool } = makePool({ [hook]: control.block, workerData: words });
  void pool.close();
  await entered(words);
  await pool.close({ timeout: 0 });
  expect(pool.stats().threads).toBe(0);
});

test('a task can still be stopped during the drain', async () => {
  const { pool, call } = makePool();
  const words = newWords();
  const task = observe(call(control.pollToken, words));
  const closing = pool.close();
  await entered(words);
  task.stop();
  await closing;
  expect(await task.done).toEqual(stopped);
});

test('await using closes the pool', async () => {
  const { pool, call } = makePool();
  const task = observe(call(control.whichThread));
  {
    await using disposed = pool;
    expect(disposed.stats().threads).toBe(1);
  }
  expect(task.outcomes).toMatchObject([{ kind: 'value' }]);
  await expect(run(call(control.whichThread))).rejects.toBeInstanceOf(ClosedError);
});

test('close keeps the process alive until it is done, and no longer', async () => {
  const result = await runSource(`
    import { portable } from 'senders';
    import { WorkerPool } from 'senders/pool';
    await new WorkerPool({ minThreads: 0 }).close();
    await new WorkerPool({ threads: 1, teardown: portable(() => console.log('teardown')) }).close({ timeout: 3_600_000 });
    console.log('closed');
  `);
  expect(result).toMatchObject({ stdout: 'teardown\nclosed\n', stderr: '', code: 0 });
});
