import { isMainThread } from 'node:worker_threads';
import { ClosedError, NotPortableError, on, portable, portableModule, run, syncWait, taskFn, then } from 'senders';
import { transfer } from 'senders/pool';
import { expect, test } from 'vitest';
import { observe, stopped } from '../support/observe.js';
import { CLEANED, control, ENTERED, entered, makePool, newWords } from '../support/pools.js';

const work = portableModule<typeof import('./fixtures/work.js')>(new URL('./fixtures/work.js', import.meta.url));
const list = portable((...args) => args);

test('it passes any number of arguments, which keep their aliases, and comes back', async () => {
  const { pool } = makePool();
  const shared = { n: 1 };
  expect(syncWait(pool.call(list))).toEqual([]);
  expect(await run(pool.call(list, undefined, [1], /a/))).toEqual([undefined, [1], /a/]);
  const [first, second] = await run(pool.call(list, shared, shared));
  expect([first, first === second]).toEqual([shared, true]);
  expect(await run(pool.call(work.whichThread).pipe(then((thread) => [thread > 0, isMainThread])))).toEqual([
    true,
    true,
  ]);
});

test('it is lazy and reusable', async () => {
  const { pool } = makePool();
  const counting = pool.call(work.countCall);
  expect(pool.stats().queued).toBe(0);
  expect([await run(counting), await run(counting)]).toEqual([0, 1]);
});

test('it waits on the worker for a promise or a sender, whatever their outcome', async () => {
  const { pool } = makePool();
  expect([syncWait(pool.call(work.laterDouble, 2)), syncWait(pool.call(work.pair, 2))]).toEqual([4, [2, 3]]);
  expect(await observe(pool.call(work.stopped)).done).toEqual(stopped);
  await expect(run(pool.call(work.fail, 'no'))).rejects.toMatchObject({ message: 'no', status: 418 });
});

test('a stop withdraws a queued call, and reaches a running one', async () => {
  const { pool } = makePool();
  const [words, never] = [newWords(), newWords()];
  const running = observe(pool.call(control.waitAsSender, words));
  await entered(words);
  const queued = observe(pool.call(control.enter, never));
  queued.stop();
  running.stop();
  expect([await queued.done, await running.done, words[CLEANED], never[ENTERED]]).toEqual([stopped, stopped, 1, 0]);
});

test('it moves what any argument has marked', () => {
  const { pool } = makePool();
  const [first, kept, second] = [1, 2, 3].map((byte) => Uint8Array.of(byte));
  const moving = pool.call(list, transfer(first, [first.buffer]), kept, transfer({ second }, [second.buffer]));
  expect(first).toHaveLength(1);
  expect(syncWait(moving)).toEqual([Uint8Array.of(1), Uint8Array.of(2), { second: Uint8Array.of(3) }]);
  expect([first.length, kept.length, second.length]).toEqual([0, 1, 0]);
});

test('it refuses what cannot run there, and names itself', async () => {
  const { pool } = makePool();
  expect(() => pool.call(1 as never)).toThrow('WorkerPool.call: expected a function');
  await expect(run(pool.call(() => 1))).rejects.toThrow(/^WorkerPool.call: .* is not portable/);
  await expect(run(pool.call(list, () => 1))).rejects.toThrow(NotPortableError);
  await pool.close();
  await expect(run(pool.call(list))).rejects.toThrow(ClosedError);
});

test('a taskFn on the pool runs its portable body there, with its arguments, and refuses any other', async () => {
  const { pool } = makePool();
  // eslint-disable-next-line require-yield -- a portable function has no senders to yield
  const body = function* (a, b) {
    return [a + b, process.getBuiltinModule('node:worker_threads').isMainThread];
  };
  await expect(run(on(pool, taskFn(body)(1, 2)))).rejects.toThrow(/^taskFn: .* is not portable/);
  const adding = taskFn(portable(body))(1, 2);
  expect([await run(adding), await run(on(pool, adding))]).toEqual([
    [3, true],
    [3, false],
  ]);
});
