import {
  ClosedError,
  never,
  NotPortableError,
  portable,
  portableModule,
  run,
  syncWait,
  WorkerLostError,
} from 'senders';
import { forEach, letEach, merge, take, toArray } from 'senders/sequence';
import { expect, test } from 'vitest';
import { range } from '../sequence/support.js';
import { fail, observe, stopped } from '../support/observe.js';
import { makePool, newWords, until } from './fixtures/pools.js';
import { CLOSED, MADE } from './fixtures/streams.js';

const streams = portableModule(new URL('./fixtures/streams.js', import.meta.url));
const double = portable((x) => x * 2);

test('gives every item in order, at each start, also under syncWait', async () => {
  const sender = makePool().pool.stream(streams.upTo, 1000).pipe(toArray());
  expect(await run(sender)).toEqual(range(1000));
  expect(syncWait(sender)).toEqual(range(1000));
});

test.each(['endless', 'endlessAsync'])('%s stays 16 items ahead, and every way out closes it first', async (name) => {
  const { pool, call } = makePool();
  const words = newWords();
  const items = pool.stream(streams[name], words);
  const running = observe(items.pipe(forEach(() => never())));
  await until(() => Atomics.load(words, MADE) >= 16);
  // The only worker takes this once the stream has paused.
  await run(call(double, 1));
  expect(words[MADE]).toBe(16);
  running.stop();
  expect([await running.done, words[CLOSED]]).toEqual([stopped, 1]);
  await run(items.pipe(take(20), toArray()));
  expect(words[CLOSED]).toBe(2);
  await expect(run(items.pipe(forEach(() => fail(new Error('consumer')))))).rejects.toThrow('consumer');
  expect(words[CLOSED]).toBe(3);
  for await (const item of items) if (item > 0) break;
  expect([words[CLOSED], pool.stats().running]).toEqual([4, 0]);
});

test.each([
  ['failAfter', RangeError],
  ['exitAfter', WorkerLostError],
])('%s fails after its items, and the pool goes on', async (name, type) => {
  const { pool, call } = makePool();
  const seen = [];
  const consuming = pool.stream(streams[name], 21).pipe(forEach(async (item) => seen.push(item)));
  await expect(run(consuming)).rejects.toThrow(type);
  expect([seen, await run(call(double, 1))]).toEqual([range(21), 2]);
});

test('shares one thread with its consumer, and with another stream', async () => {
  const { pool, call } = makePool();
  const items = pool.stream(streams.upTo, 100);
  const doubled = items.pipe(
    letEach((x) => call(double, x)),
    toArray(),
  );
  expect(syncWait(doubled)).toEqual(range(100).map((x) => x * 2));
  expect(await run(items.pipe(merge(items), toArray()))).toHaveLength(200);
});

test('refuses what cannot cross or be iterated, and a closed pool', async () => {
  const { pool } = makePool();
  const collect = (callback) => run(pool.stream(callback).pipe(toArray()));
  await expect(collect(() => [])).rejects.toThrow(NotPortableError);
  await expect(collect(portable(() => [() => {}]))).rejects.toThrow(NotPortableError);
  await expect(collect(portable(() => 1))).rejects.toThrow(/^WorkerPool.stream: .*generator/);
  await pool.close();
  await expect(collect(streams.upTo)).rejects.toThrow(ClosedError);
});
