// Workers that are replaced on purpose: for being idle, at maxTasks, and when they are stuck in a native call.
import fs from 'node:fs';
import { promisify } from 'node:util';
import { bulk, DeadlockError, just, never, on, portable, repeatUntil, run, sleep, syncWait, whenAll } from 'senders';
import { transfer } from 'senders/pool';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeFifo, scratch } from '../io/support.js';
import { observe, stopped } from '../support/observe.js';
import { control, entered, makePool, newWords, open } from '../support/pools.js';
import { isPosix } from '../support/system.js';
import { until } from '../support/until.js';

const countsOf = (items) => [...new Set(items)].map((item) => items.filter((other) => other === item).length);

test('an idle worker leaves under syncWait, and the wait for that hides no deadlock', () => {
  const { pool, call } = makePool({ idleTimeout: 20 });
  syncWait(call(control.whichThread));
  expect(() => syncWait(never())).toThrow(DeadlockError);
  syncWait(sleep(2).pipe(repeatUntil(() => pool.stats().threads === 0)));
  expect(syncWait(call(control.whichThread))).toBeGreaterThan(0);
});

describe('maxTasks', () => {
  test.each([
    ['run', run, 1],
    ['syncWait', syncWait, 1],
    ['run, with concurrency', run, 4],
  ])('replaces a worker after its teardown, under %s', async (_, wait, concurrency) => {
    const log = newWords(10);
    const setup = portable((log) => void (log[++log[0]] = 1));
    const teardown = portable((log) => new Promise((done) => setImmediate(() => done((log[++log[0]] = 2)))));
    const { pool, call } = makePool({ maxTasks: 3, concurrency, setup, teardown, workerData: log });
    const threads = await wait(whenAll(Array.from({ length: 8 }, () => call(control.whichThread))));
    expect(countsOf(threads)).toEqual([3, 3, 2]);
    await pool.close();
    expect([...log.subarray(1, 1 + log[0])]).toEqual([1, 2, 1, 2, 1, 2]);
  });

  test('fails no task, however its input travels, and keeps the pool at its size', async () => {
    const { pool } = makePool({ threads: 2, maxTasks: 1 });
    const sizeOf = portable((input) => input.size ?? input.length ?? input);
    const moved = new Uint8Array(9);
    const inputs = [1, 'x'.repeat(5000), new Set([1, 2]), transfer(moved, [moved.buffer]), new Uint8Array(5 << 20)];
    expect(await run(whenAll(inputs.map((input) => pool.call(sizeOf, input))))).toEqual([1, 5000, 2, 9, 5 << 20]);
    const mark = portable((index, words) => void words[index]++);
    expect([...(await run(on(pool, just(newWords(4)).pipe(bulk(4, mark)))))]).toEqual([1, 1, 1, 1]);
    await until(() => pool.stats().threads === 2);
  });

  test("a broadcast that comes during a worker's last task reaches its successor", async () => {
    const { pool, call } = makePool({ maxTasks: 1 });
    const gate = newWords();
    const last = run(call(control.block, gate));
    await entered(gate);
    const reached = run(pool.broadcast(control.whichThread));
    open(gate);
    expect(await reached).toEqual([expect.toSatisfy((thread) => thread > 0)]);
    expect(await reached).not.toContain(await last);
  });

  test("a stream's consumer can still use the stream's only worker", async () => {
    const { pool } = makePool({ maxTasks: 1 });
    const count = portable(function* () {
      for (let n = 0; n < 20; n++) yield n;
    });
    const double = portable((n: number) => 2 * n);
    const doubled: number[] = [];
    for await (const n of pool.stream(count)) if (n % 10 === 0) doubled.push(await run(pool.call(double, n)));
    expect(doubled).toEqual([0, 20]);
  });
});

describe.runIf(isPosix)('a task inside a native call', () => {
  /** A FIFO with too little room for `size` bytes. Its first byte proves that the writer is inside the system call. */
  function narrowFifo() {
    const [descriptor, size] = [fs.openSync(makeFifo(scratch()('fifo')), 'r+'), 2 << 20];
    let left = 0;
    const release = () => {
      while (left > 0) left -= fs.readSync(descriptor, Buffer.alloc(left));
    };
    onTestFinished(() => (release(), fs.closeSync(descriptor)));
    const isWriting = () => promisify(fs.read)(descriptor, Buffer.alloc(1), 0, 1, null).then(() => (left = size - 1));
    return { input: { descriptor, size }, isWriting, release };
  }

  /** Starts a task that blocks, stops it, and waits for its end. Returns what ends the call. */
  async function getStuck(call) {
    const { input, isWriting, release } = narrowFifo();
    const task = observe(call(control.fillFifo, input));
    await isWriting();
    task.stop();
    expect(await task.done).toEqual(stopped);
    return release;
  }

  test('ends at killAfter, its worker is replaced, and its slot comes back when the call returns', async () => {
    const { pool, call } = makePool({ killAfter: 1 });
    const { tasks, workers, slots } = pool['engine'];
    const free = tasks.freeSlots;
    const releases = [await getStuck(call), await getStuck(call)];
    expect(syncWait(call(control.whichThread))).toBeGreaterThan(0);
    expect([pool.stats().threads, workers.stuck.size, free - tasks.freeSlots]).toEqual([1, 2, 2]);
    for (const release of releases) release();
    await until(() => workers.stuck.size === 0);
    expect([tasks.freeSlots, slots.arena.blocksInUse]).toEqual([free, 0]);
    expect(await run(pool.broadcast(control.whichThread))).toHaveLength(1);
  });

  test('that an earlier task left pending does not keep a worker from being replaced', async () => {
    const { input, isWriting } = narrowFifo();
    const { pool, call } = makePool({ maxTasks: 2 });
    await run(call(control.fillFifoLater, input));
    await isWriting();
    await run(call(control.whichThread));
    expect(syncWait(call(control.whichThread))).toBeGreaterThan(0);
    expect(pool['engine'].workers.stuck.size).toBe(1);
  });

  test('past the limit on stuck workers, work is refused until a call returns; close waits for none', async () => {
    // So few slots that one stuck worker is the limit.
    const { pool, call } = makePool({ killAfter: 1, slots: 2 });
    const release = await getStuck(call);
    await expect(run(call(control.whichThread))).rejects.toThrow(/1 killed workers are still inside native calls/);
    release();
    await until(() => pool['engine'].workers.stuck.size === 0);
    await getStuck(call);
    await pool.close();
  });
});
