import { threadId } from 'node:worker_threads';
import { asSender, continuesOn, just, letError, letValue, local, on, portable, portableModule, run } from 'senders';
import { RunLoop, sleep, syncWait, then, timeout, TimeoutError, whenAll } from 'senders';
import { Cache, CircuitOpenError } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { observe, relay, value } from '../support/observe.js';
import { entered, newWords, open, usePool } from '../support/pools.js';
import { numbers, services } from './support.js';

const { pool } = usePool();
const onWorker = portableModule<typeof import('./fixtures/on-worker.js')>(
  new URL('fixtures/on-worker.js', import.meta.url),
);
const thread = portable(() => process.getBuiltinModule('node:worker_threads').threadId);
const where = async (result) =>
  [await result]
    .flat()
    .map((id) => (id === threadId ? 'here' : 'worker'))
    .join();
const ask = just().pipe(then(thread));

describe.each(Object.entries(services))('%s', (name, make) => {
  const consumers = [run, syncWait, (sender) => new VirtualTime().run(sender)];

  test('goes around pool work, under each way of running', async () => {
    const through = make();
    const call = () => through(on(pool, ask));
    for (const consume of consumers) {
      expect(await where(consume(whenAll(call(), call(), call().pipe(then(thread)))))).toBe('worker,worker,here');
    }
  });

  test('goes inside pool work, which stays on the pool whether it waited or not', async () => {
    const through = make();
    const calls = [
      through(ask),
      through(ask),
      through(just()).pipe(then(thread)),
      through(sleep(1)).pipe(then(thread)),
    ];
    const inner = name === 'Cache' ? 'here,here' : 'worker,worker';
    for (const consume of consumers)
      expect(await where(consume(on(pool, whenAll(calls))))).toBe(`${inner},worker,worker`);
  });
});

test('a load may be any closure although its first caller is on a pool, and a hit stays there as a miss does', async () => {
  const cache = new Cache(() => sleep(0).pipe(then(() => threadId)));
  const call = on(pool, cache.get(1).pipe(letValue(local((id) => whenAll(just(id), ask)))));
  expect([await where(run(call)), await where(run(call))]).toEqual(['here,worker', 'here,worker']);
});

test("a load or a create that moves to a pool takes no caller along, even through a user's adaptor", async () => {
  const moving = () => just().pipe(continuesOn(pool));
  for (const sender of [new Cache(moving).get(1), numbers({ create: moving }).pool.use(just)]) {
    const calls = [asSender(relay(sender)), sender].map((each) => each.pipe(then(thread)));
    expect(await where(run(whenAll(calls)))).toBe('here,here');
  }
});

test('a load does not need the scheduler of a first caller that has left', async () => {
  const loop = new RunLoop();
  const cache = new Cache(() => whenAll(sleep(0), just('loaded')));
  const first = observe(cache.get(1), { scheduler: loop });
  const second = observe(cache.get(1));
  first.stop();
  expect(await second.done).toEqual(value([undefined, 'loaded']));
});

test('a load on a worker goes on for the others when its first caller times out', async () => {
  const words = newWords();
  const cache = new Cache(() => pool.call(onWorker.awaitOpening, words));
  const [first, second] = [cache.get(1).pipe(timeout(1)), cache.get(1)].map((sender) => run(sender));
  await expect(first).rejects.toThrow(TimeoutError);
  await entered(words);
  open(words);
  expect(await second).toBe('opened');
});

test("on a worker, busy work that uses a resource sees its caller's stop", async () => {
  const words = newWords();
  const { done, stop } = observe(pool.call(onWorker.spinWithResource, words));
  await entered(words);
  stop();
  expect(await done).toEqual(value('saw the stop'));
});

test('all four work on a worker', async () => {
  expect(await run(pool.call(onWorker.useAll))).toEqual([2, 2]);
});

test('a CircuitOpenError is known on both sides of a crossing, and keeps its cause', async () => {
  const refusal = await run(pool.call(onWorker.refuse).pipe(letError(CircuitOpenError, just)));
  expect(refusal).toMatchObject({ name: 'CircuitOpenError', code: 'ERR_CIRCUIT_OPEN', cause: { message: 'down' } });
  expect(await run(pool.call(onWorker.isRefusal, new CircuitOpenError()))).toBe(true);
});
