import {
  ClosedError,
  never,
  NotPortableError,
  portable,
  portableModule,
  QueueFullError,
  run,
  sleep,
  syncWait,
  WorkerLostError,
} from 'senders';
import { forEach, letEach, merge, take, toArray } from 'senders/sequence';
import { expect, test } from 'vitest';
import { range } from '../sequence/support.js';
import { fail, observe, stopped } from '../support/observe.js';
import { control, entered, makePool, newWords, open } from '../support/pools.js';
import { until } from '../support/until.js';
import { raise } from './fixtures/control.js';
import { CLOSED, MADE, RELEASED } from './fixtures/streams.js';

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

/** Starts a stream whose consumer takes one item and then waits for ever. */
const stalled = (items, onItem = () => {}) => observe(items.pipe(forEach(() => (onItem(), never()))));

test('paused streams leave room for tasks, up to a limit past which a stream is refused', async () => {
  const { pool, call } = makePool();
  const MOST = 16_384;
  let begun = 0;
  const items = pool.stream(streams.upTo, 100);
  const opened = range(MOST).map(() => stalled(items, () => begun++));
  await until(() => begun === MOST);
  expect(await run(call(double, 1))).toBe(2);
  expect(await run(pool.broadcast(double, 2))).toEqual([4]);
  await expect(run(items.pipe(toArray()))).rejects.toThrow(QueueFullError);
  opened[0].stop();
  await opened[0].done;
  expect(await run(items.pipe(toArray()))).toEqual(range(100));
}, 60_000);

test('a paused stream does not count towards maxQueue', async () => {
  const { pool, call } = makePool({ maxQueue: 0 });
  const items = pool.stream(streams.upTo, 100)[Symbol.asyncIterator]();
  await items.next();
  // The caller learns of the pause with the last of the sixteen items.
  await until(() => pool['engine'].refusal() === undefined);
  const gate = newWords();
  const admitted = run(call(control.block, gate));
  await expect(run(call(double, 1))).rejects.toThrow(QueueFullError);
  open(gate);
  await admitted;
});

test('leaving a paused stream under killAfter waits for the task that has its worker', async () => {
  const { pool, call } = makePool({ killAfter: 500 });
  const [words, gate] = [newWords(), newWords()];
  const stream = stalled(pool.stream(streams.endless, words));
  await until(() => Atomics.load(words, MADE) === 16);
  const other = run(call(control.block, gate));
  await entered(gate);
  stream.stop();
  // The deadline would be on the same heap of timers, and so come first.
  await run(sleep(501));
  open(gate);
  expect([await stream.done, words[CLOSED]]).toEqual([stopped, 1]);
  expect(await other).toBe(await run(call(control.whichThread)));
});

test("a stream's slow cleanup neither kills the task beside it, nor changes that task's token", async () => {
  const { pool, call } = makePool({ killAfter: 500 });
  const [words, gate] = [newWords(), newWords()];
  const stream = stalled(pool.stream(streams.closesAtGate, words));
  await until(() => Atomics.load(words, MADE) === 16);
  const other = run(call(streams.holdsThreadAtGate, gate));
  await entered(gate);
  stream.stop();
  await until(() => Atomics.load(words, CLOSED) === 1);
  open(gate);
  await entered(gate, 2);
  await run(sleep(501));
  for (const each of [gate, words]) raise(each, RELEASED);
  expect([await stream.done, await other]).toEqual([stopped, { isOwnToken: true }]);
});

test('a paused stream whose cleanup never ends is killed all the same', async () => {
  const { pool, call } = makePool({ killAfter: 1 });
  const thread = await run(call(control.whichThread));
  const stubborn = portable(function* () {
    try {
      for (;;) yield 1;
    } finally {
      for (;;);
    }
  });
  const stream = stalled(pool.stream(stubborn));
  // The only worker takes this once the stream has paused.
  await run(call(double, 1));
  stream.stop();
  expect(await stream.done).toEqual(stopped);
  expect(await run(call(control.whichThread))).not.toBe(thread);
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

test('take sets aside an error that the generator ran into while ahead, but not its failure to close', async () => {
  const { pool } = makePool();
  const untilIdle = (item) => pool.call(double, item / 2);
  const ahead = observe(pool.stream(streams.failAfter, 5).pipe(letEach(untilIdle), take(2), toArray()));
  expect([await ahead.done, ahead.suppressed]).toMatchObject([{ value: [0, 1] }, [[{ message: 'too far' }]]]);
  await expect(run(pool.stream(streams.failsToClose).pipe(take(2), toArray()))).rejects.toThrow('could not close');
});
