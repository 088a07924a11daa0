// What all four classes owe alike: a flat stack, fairness, context, and nothing retained.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { ensure, just, justError, justFrom, letValue, never, repeat, run, sleep, StopSource, syncWait } from 'senders';
import { task, then, timeout, TimeoutError, whenAll, whenAllSettled } from 'senders';
import { Cache, Limiter } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fail, hasListeners, observe, settle, stopped } from '../support/observe.js';
import { after, numbers, services } from './support.js';

/** Poll it: while V8 optimises a closure on another thread, it keeps that closure's variables alive. */
async function survivors(references) {
  await settle();
  globalThis.gc();
  return references.filter((reference) => reference.deref() !== undefined).length;
}

describe.each(Object.entries(services))('%s', (_, make) => {
  test('a loop of calls that never wait lets a timer in', async () => {
    const call = make()(just());
    const loop = task(function* () {
      for (;;) yield* call;
    });
    await expect(run(call.pipe(repeat(), timeout(1)))).rejects.toThrow(TimeoutError);
    // A closed breaker adds no wait to its work, so a task that loops over it is like one that loops over `just`.
    if (make !== services.CircuitBreaker) await expect(run(loop.pipe(timeout(1)))).rejects.toThrow(TimeoutError);
  });

  test("each caller's work, and what follows it, sees that caller's async context", async () => {
    const storage = new AsyncLocalStorage();
    onTestFinished(() => storage.disable());
    const through = make();
    const look = (...seen) => [...seen.flat(), storage.getStore()];
    const call = () => through(justFrom(() => look()).pipe(ensure(() => sleep(0)))).pipe(then(look));
    const seen = await Promise.all(['a', 'b', 'c'].map((name) => storage.run(name, () => run(call()))));
    expect(seen.map((each) => each.join(''))).toEqual(['aa', 'bb', 'cc']);
  });

  test('it keeps nothing of calls that have ended, however they did, while another goes on', async () => {
    const storage = new AsyncLocalStorage();
    onTestFinished(() => storage.disable());
    const through = make();
    const references = [];
    const tracked = () => references[references.push(new WeakRef({})) - 1].deref();
    const source = new StopSource();
    const start = (work, stop?) => storage.run(tracked(), () => observe(through(work), {}, stop));
    await Promise.all(
      [just, justError].flatMap((end) => [1, 2].map(() => start(after(0, end(tracked())), source).done)),
    );
    const staying = observe(through(never().pipe(then(() => {}))));
    start(
      just(tracked()).pipe(
        ensure(() => {}),
        letValue(never),
      ),
    ).stop();
    const last = observe(through(just()));
    await expect.poll(() => survivors(references)).toBe(0);
    expect(hasListeners(source.token)).toBe(false);
    for (const each of [last, staying]) each.stop();
  });
});

test('a loop of cache hits lets a timer in', async () => {
  await expect(run(new Cache(() => 1).get(1).pipe(repeat(), timeout(1)))).rejects.toThrow(TimeoutError);
});

describe('100,000 waiters', () => {
  const many = (sender) => Array(100_000).fill(sender);
  const count = (senders, kind) =>
    new VirtualTime().run(whenAllSettled(senders)).filter((outcome) => outcome.kind === kind).length;

  test.each(['Limiter', 'ResourcePool'])('pass through a %s on a flat stack', (name) => {
    const through = services[name]();
    expect(count([through(sleep(1)), ...many(through(just()))], 'value')).toBe(100_001);
  });

  test('share one load', () => {
    const cache = new Cache(() => after(1, just({})));
    expect(new Set(new VirtualTime().run(whenAll(many(cache.get(1))))).size).toBe(1);
  });

  test('leave a limiter together', async () => {
    const limiter = new Limiter({ concurrency: 1 });
    const all = observe(whenAll(many(limiter.withPermit(never()))));
    all.stop();
    expect([await all.done, limiter.active, limiter.waiting]).toEqual([stopped, 0, 0]);
  });
});

test('a create that throws at once for each of many waiters keeps the stack flat', () => {
  const failure = new Error('meant');
  let made = 0;
  const { pool } = numbers({ create: () => (made++ === 0 ? after(1, justError(failure)) : fail(failure)) });
  const outcomes = new VirtualTime().run(whenAllSettled(Array(10_000).fill(pool.use(just))));
  expect([made, new Set(outcomes.map(({ error }) => error))]).toEqual([10_000, new Set([failure])]);
});

test('a cache lets go of keys and values that were evicted, deleted, or have expired by its next use', async () => {
  const references = [];
  const tracked = () => references[references.push(new WeakRef({})) - 1].deref();
  const time = new VirtualTime();
  const cache = new Cache(tracked, { ttl: 10, capacity: 3 });
  for (let count = 0; count < 20; count++) time.run(cache.get(tracked()));
  await expect.poll(() => survivors(references)).toBe(6);
  cache.delete(references.at(-2).deref());
  await expect.poll(() => survivors(references)).toBe(4);
  time.run(after(10, cache.get('another')));
  await expect.poll(() => survivors(references)).toBe(1);
});

test('a pool lets go of resources that it has destroyed', async () => {
  const references = [];
  const create = () => references[references.push(new WeakRef({})) - 1].deref();
  const { pool } = numbers({ create, destroy() {}, validate: () => false });
  syncWait(pool.use(() => {}).pipe(repeat(10)));
  expect(references).toHaveLength(10);
  await expect.poll(() => survivors(references)).toBe(1);
  await pool.close();
  await expect.poll(() => survivors(references)).toBe(0);
});

describe.each([
  ['as it is', (value) => value],
  ['in a promise', async (value) => value],
  ['in a sender', just],
])('a value or resource that is given %s', (_, wrap) => {
  const oddities = [undefined, null, 0, '', false, NaN, () => {}, [], { connect: fail }];

  test('may be falsy, a function, or have a connect method', async () => {
    for (const oddity of oddities) {
      let made = 0;
      const create = () => (made++, wrap(oddity));
      const cache = new Cache(create);
      const { pool, destroyed } = numbers({ create });
      for (const sender of [cache.get(1), pool.use(wrap)]) {
        expect([await run(sender), await run(sender)]).toStrictEqual([oddity, oddity]);
      }
      await pool.close();
      expect([made, cache.size, destroyed]).toStrictEqual([2, 1, [oddity]]);
    }
  });

  test('may be a socket, which destroy may return too', async () => {
    const socket = new Socket();
    const { pool } = numbers({ create: () => wrap(socket), destroy: (each) => wrap(each.destroy()) });
    const { done, suppressed } = observe(whenAll(pool.use(wrap), new Cache(() => wrap(socket)).get(1)));
    expect((await done).value.map((each) => each === socket)).toEqual([true, true]);
    await Promise.all([once(socket, 'close'), pool.close()]);
    expect([socket.destroyed, suppressed]).toEqual([true, []]);
  });
});
