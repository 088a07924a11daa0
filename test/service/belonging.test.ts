// Law 19: shared work keeps nothing of a caller, and passes nothing of one to the next.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createQuery, currentSignal, fromPromise, just, justError, justStopped, readEnv, run, sleep } from 'senders';
import { then, writeEnv } from 'senders';
import { Cache, CircuitBreaker, Limiter } from 'senders/service';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { fail, settle } from '../support/observe.js';
import { numbers } from './support.js';

const storage = new AsyncLocalStorage();
afterEach(() => storage.disable());
const user = createQuery('user', 'nobody');
const failure = new Error('meant');

test("a pool's callbacks have the queries of the caller who needs them, and nobody's store", async () => {
  const seen = [];
  const look = (step, result) => () =>
    readEnv(user).pipe(then((name) => (seen.push([step, name, storage.getStore()].join()), result)));
  const steps = { create: 1, reuse: true, validate: false, destroy: 0 };
  const { pool } = numbers(
    Object.fromEntries(Object.entries(steps).map(([step, result]) => [step, look(step, result)])),
  );
  const as = (name) => storage.run(name, () => run(pool.use(() => sleep(0)).pipe(writeEnv(user, name))));
  await Promise.all([as('a'), as('b')]);
  expect(seen).toEqual(['create,a,', 'reuse,a,', 'validate,b,', 'destroy,b,', 'create,b,', 'reuse,b,']);
});

test('each handler hears only of what its own request has caused, and in its own context', async () => {
  const heard = [];
  const validate = (n) => sleep(1).pipe(then(() => n !== 1));
  const { pool } = numbers({ size: 2, validate, destroy: (n) => sleep(1).pipe(then(() => fail(n))) });
  const request = (name, work) =>
    storage.run(name, () =>
      run(pool.use(work), { onSuppressed: ([n]) => heard.push([name, storage.getStore(), n]) }).catch(() => {}),
    );
  await request('first', just);
  await Promise.all([request('second', just), request('third', justStopped)]);
  await expect
    .poll(() => heard.sort())
    .toEqual([
      ['second', 'second', 1],
      ['third', 'third', 2],
    ]);
});

test("what the idle timer destroys reaches no request's handler", async () => {
  using warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const onSuppressed = vi.fn();
  await run(numbers({ idleTimeout: 0, destroy: () => fail(failure) }).pool.use(just), { onSuppressed });
  await expect.poll(() => warn.mock.calls).toEqual([[expect.any(String), failure]]);
  expect(onSuppressed).not.toHaveBeenCalled();
});

/** As a socket does, it keeps the signal that it was opened with. */
const open = () => fromPromise(async (signal) => ({ signal }));
/** And this, as a socket does too, the async context. */
const openInContext = async () => ({ signal: currentSignal(), context: AsyncLocalStorage.snapshot() });
const ignore = () => {};
const pooled = (options) => {
  const { pool } = numbers(options);
  onTestFinished(() => pool.close());
  return pool.use(() => {});
};

test.each(
  Object.entries({
    'a pool': () => pooled({ create: open }),
    'a pool with an ambient signal': () => pooled({ create: openInContext }),
    'a pool with an idle timer': () => pooled({ create: open, idleTimeout: 1e9, reuse: () => true }),
    'a closed pool'({ pool } = numbers()) {
      return fromPromise(() => pool.close({ timeout: 1e9 }));
    },
    'a cache': () => new Cache(open, { ttl: 1e9 }).get(1),
    'a limiter': () => new Limiter({ rate: { limit: 1, interval: 1e9 }, perKey: 1 }).withPermit(just(), { key: 1 }),
    'an open circuit': () => new CircuitBreaker({ failures: 1, resetAfter: 1e9 }).guard(justError('down')),
  }),
)("%s keeps neither a past caller's store, nor its queries, nor its handler", async (_, make) => {
  const call = make();
  const references = [];
  const tracked = (object) => (references.push(new WeakRef(object)), object);
  const request = () =>
    run(call.pipe(writeEnv(user, tracked({}))), { ambient: true, onSuppressed: tracked(ignore.bind(undefined)) });
  await new Promise((end) => storage.run(tracked({}), () => void request().then(end, end)));
  const survivors = async () => (await settle(), globalThis.gc(), references.map((each) => each.deref() !== undefined));
  await expect.poll(survivors).toEqual([false, false, false]);
  await run(call.pipe(writeEnv(user, 'next')), { signal: AbortSignal.timeout(1) }).catch(() => {});
});
