import { ClosedError, just, NotPortableError, on, portable, run, syncWait, then } from 'senders';
import { transfer } from 'senders/pool';
import { expect, test } from 'vitest';
import { control, entered, makePool, newWords, open, usePool } from '../support/pools.js';
import { until } from '../support/until.js';

const { pool } = usePool({ threads: 2, minThreads: 0 });

const whichThread = portable(async () => process.getBuiltinModule('node:worker_threads').threadId);

test('it is lazy, fills the pool, and runs once on every worker each time', async () => {
  const everyThread = pool.broadcast(whichThread);
  expect(pool.stats().threads).toBe(0);
  const ids = await run(everyThread);
  expect(new Set(ids).size).toBe(2);
  expect(syncWait(everyThread)).toEqual(ids);
});

test.each([2, 5000])('each worker gets its own copy of %i bytes, even if they are marked to be moved', (size) => {
  const bytes = new Uint8Array(size);
  const increment = portable((copy: Uint8Array) => ++copy[0]);
  expect(syncWait(pool.broadcast(increment, bytes))).toEqual([1, 1]);
  expect(syncWait(pool.broadcast(increment, transfer(bytes, [bytes.buffer])))).toEqual([1, 1]);
  expect(bytes[0]).toBe(0);
});

test('it waits for a busy worker, and goes ahead of queued tasks', async () => {
  const gate = new Int32Array(new SharedArrayBuffer(8));
  const block = portable((words: Int32Array) => void (Atomics.add(words, 1, 1), Atomics.wait(words, 0, 0)));
  const call = (fn) => run(on(pool, just(gate).pipe(then(fn))));
  const busy = [call(block), call(block)];
  await until(() => Atomics.load(gate, 1) === 2);
  const queued = call(portable(() => Reflect.get(globalThis, 'told')));
  const told = run(pool.broadcast(portable(() => Reflect.set(globalThis, 'told', 'yes'))));
  Atomics.store(gate, 0, 1);
  Atomics.notify(gate, 0);
  expect(await Promise.all([queued, told, ...busy])).toEqual(['yes', [true, true], undefined, undefined]);
});

test.each([
  ['a number', 1],
  ['a large value', 'x'.repeat(5e6)],
  ['a value that takes a port', /x/],
])('many of %s go ahead of a queue that is longer than the ring, in order', async (_, value) => {
  const { pool, call } = makePool({ slots: 4 });
  const note = portable(([name]) => void (globalThis.order ??= []).push(name));
  const gate = newWords();
  const work = [run(call(control.block, gate))];
  await entered(gate);
  for (let n = 0; n < 20; n++) work.push(run(call(note, ['task'])));
  for (let n = 0; n < 8; n++) work.push(run(pool.broadcast(note, [n, value])));
  open(gate);
  await Promise.all(work);
  expect(await run(call(portable(() => globalThis.order)))).toEqual([
    0,
    1,
    2,
    3,
    4,
    5,
    6,
    7,
    ...Array(20).fill('task'),
  ]);
});

test('it fails if a worker ends before it has had its turn, and the pool goes on', async () => {
  const { pool, call } = makePool();
  const gate = newWords();
  const exitLater = portable((words) => (Atomics.add(words, 0, 1), Atomics.wait(words, 1, 0), process.exit(1)));
  const work = [run(call(exitLater, gate))];
  await entered(gate);
  work.push(run(pool.broadcast(whichThread, /posted/)), run(call(whichThread)));
  open(gate);
  expect((await Promise.allSettled(work)).map((end) => end['reason']?.name)).toEqual([
    'WorkerLostError',
    'WorkerLostError',
    undefined,
  ]);
});

test("one worker's error is its error", async () => {
  const failOnce = portable((words: Int32Array) => {
    if (Atomics.add(words, 0, 1) === 0) throw new RangeError('first');
  });
  await expect(run(pool.broadcast(failOnce, new Int32Array(new SharedArrayBuffer(4))))).rejects.toThrow(RangeError);
});

test('it refuses what is not a portable function, and a closed pool', async () => {
  expect(() => pool.broadcast(1 as never)).toThrow(/WorkerPool.broadcast: expected a function/);
  await expect(run(pool.broadcast(() => 1))).rejects.toBeInstanceOf(NotPortableError);
  const { pool: closed } = makePool({ minThreads: 0 });
  await closed.close();
  await expect(run(closed.broadcast(whichThread))).rejects.toBeInstanceOf(ClosedError);
});
