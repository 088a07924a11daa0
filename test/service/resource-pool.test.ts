import { AsyncLocalStorage } from 'node:async_hooks';
import { ClosedError, createQuery, ensure, fromPromise, just, justError, justStopped, letValue, never } from 'senders';
import { QueueFullError, readEnv, run, sleep, StopSource, syncWait, then, timeout, writeEnv } from 'senders';
import { ResourcePool } from 'senders/service';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { error, fail, manualClock, manualSender, observe, settle, stopped, value } from '../support/observe.js';
import { after, at, numbers, timeline } from './support.js';

const failure = new Error('meant');

/** Making a resource takes 10 ms, and destroying it 5. */
function slowPool(options = {}) {
  const line = timeline();
  let made = 0;
  const create = () =>
    line.job(`create ${++made}`, 10).pipe(
      letValue(
        (
          (n) => () =>
            just(n)
        )(made),
      ),
    );
  const pool = new ResourcePool({ size: 1, create, destroy: (n) => line.job(`destroy ${n}`, 5), ...options });
  const use = (start, name, ms = 0, patience = Infinity) =>
    after(start, line.noted(name, pool.use((n) => after(ms, just(n))).pipe(timeout(patience))));
  return { ...line, pool, use, close: (ms, options?) => at(ms, () => pool.close(options)) };
}

describe('lending', () => {
  test('it makes no more than are needed or allowed, and serves in order', () => {
    const { play, use } = slowPool({ size: 2 });
    const log = play(use(0, 'a', 5), use(1, 'b', 9), use(2, 'c', 1), use(3, 'd', 1));
    expect(log).toEqual(['create 1 at 0', 'create 2 at 1', 'a: 1 at 15', 'c: 1 at 16', 'd: 1 at 17', 'b: 2 at 20']);
  });

  test('a stopped caller leaves at once, and what was being made for it goes to the next', () => {
    const { play, use } = slowPool({ size: 2 });
    expect(play(use(0, 'a', 0, 3), use(4, 'b'))).toEqual(['create 1 at 0', 'a: TimeoutError at 3', 'b: 1 at 10']);
  });

  test('a resource that comes back is lent without waiting for the one being made', () => {
    const { play, use } = slowPool({ size: 2 });
    const log = play(use(0, 'a', 5), use(12, 'b'));
    expect(log).toEqual(['create 1 at 0', 'create 2 at 12', 'a: 1 at 15', 'b: 1 at 15']);
  });

  test('a resource comes back after a throw, a rejection, a failure and a stop', async () => {
    const { pool } = numbers();
    const callbacks = [() => fail(failure), async () => fail(failure), () => justError(failure), justStopped, (n) => n];
    const outcomes = await Promise.all(callbacks.map((callback) => observe(pool.use(callback)).done));
    expect(outcomes).toEqual([error(failure), error(failure), error(failure), stopped, value(1)]);
  });

  test('maxQueue leaves out those for whom a resource is being made', () => {
    const { pool } = numbers({ size: 2, maxQueue: 1, create: never });
    const outcomes = [1, 2, 3, 4].map(() => observe(pool.use(just)).outcomes);
    expect(outcomes).toEqual([[], [], [], [error(expect.any(QueueFullError))]]);
  });

  test('create may stop its caller, and use may call the pool again', () => {
    const source = new StopSource();
    let made = 0;
    const { pool } = numbers({ size: 2, create: () => (source.requestStop(), ++made) });
    expect(observe(pool.use(fail), {}, source).outcomes).toEqual([stopped]);
    expect(syncWait(pool.use((outer) => pool.use((inner) => [outer, inner])))).toEqual([1, 2]);
  });

  test('create and validate have the queries and the async context of the caller who needs them', async () => {
    const storage = new AsyncLocalStorage();
    onTestFinished(() => storage.disable());
    const user = createQuery('user', 'nobody');
    const seen = [];
    const look = (step, result) => () =>
      readEnv(user).pipe(then((name) => (seen.push([step, name, storage.getStore()].join()), result)));
    const { pool } = numbers({ create: look('create', 1), validate: look('validate', false) });
    const as = (name) => storage.run(name, () => run(pool.use(() => sleep(0)).pipe(writeEnv(user, name))));
    await Promise.all([as('a'), as('b')]);
    expect(seen).toEqual(['create,a,a', 'validate,b,b', 'create,b,b']);
  });
});

describe('failures', () => {
  test('a create that always fails is tried once for each caller, who gets its error', async () => {
    const create = vi.fn(async () => fail(failure));
    const { pool, destroyed } = numbers({ create });
    const outcomes = await Promise.all([1, 2, 3].map(() => observe(pool.use(just)).done));
    await pool.close();
    expect([outcomes, create.mock.calls.length, destroyed]).toEqual([Array(3).fill(error(failure)), 3, []]);
  });

  test('a create that ends stopped fails its caller with an error that says so', () => {
    expect(() => syncWait(numbers({ create: justStopped }).pool.use(just))).toThrow(/create ended stopped/);
  });

  test("the error of a create whose caller has left is suppressed, and fails nobody else's call", () => {
    const create = vi.fn(() => 'second').mockImplementationOnce(() => after(10, justError(failure)));
    const { play, use, suppressed } = slowPool({ create });
    expect(play(use(0, 'a', 0, 3), use(4, 'b'))).toEqual(['a: TimeoutError at 3', 'b: second at 10']);
    expect(suppressed).toEqual([failure]);
  });

  test('an onSuppressed that throws holds up nobody, and both errors are printed', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const gate = manualSender();
    const { pool } = numbers({ create: () => just().pipe(letValue(() => gate)) });
    const mistake = new Error('from the handler');
    observe(pool.use(just), { onSuppressed: () => fail(mistake) }).stop();
    const next = observe(pool.use(just));
    gate.receivers[0].setError(failure);
    gate.receivers[1]?.setValue(2);
    expect(next.outcomes).toEqual([value(2)]);
    expect(warn.mock.calls).toEqual([[expect.any(String), failure, mistake]]);
  });

  test.each([
    ['false', () => false, []],
    ['a throw', () => fail(failure), [failure]],
    ['a stop', justStopped, []],
  ])('after %s from validate, the resource is gone before another is made', (_, validate, errors) => {
    const { play, use, suppressed } = slowPool({ validate });
    const log = play(use(0, 'a'), use(20, 'b'));
    expect(log).toEqual(['create 1 at 0', 'a: 1 at 10', 'destroy 1 at 20', 'create 2 at 25', 'b: 2 at 35']);
    expect(suppressed).toEqual(errors);
  });

  test('a validate that hangs holds up only the caller for whom it began', () => {
    const validate = vi.fn(() => just(true)).mockImplementationOnce(() => after(1000, just(true)));
    const { play, use } = slowPool({ size: 2, validate });
    const log = play(use(0, 'a'), use(20, 'b', 0, 5), use(30, 'c'), use(50, 'd'));
    expect(log.slice(2)).toEqual(['b: TimeoutError at 25', 'create 2 at 30', 'c: 2 at 40', 'd: 2 at 50']);
  });

  test('a destroy that fails frees its place, and its error is suppressed', async () => {
    const { pool } = numbers({ validate: () => false, destroy: () => fail(failure) });
    const calls = [1, 2].map(() => observe(pool.use(just)));
    await pool.close();
    expect(calls.flatMap(({ outcomes }) => outcomes)).toEqual([value(1), value(2)]);
    expect(calls.flatMap(({ suppressed }) => suppressed)).toEqual([[failure], [failure]]);
  });
});

describe('idleTimeout', () => {
  test('it runs from the last use, and never while the resource is lent', () => {
    const { play, use } = slowPool({ idleTimeout: 20 });
    const log = play(use(0, 'a'), use(29, 'b', 50), sleep(200));
    expect(log).toEqual(['create 1 at 0', 'a: 1 at 10', 'b: 1 at 79', 'destroy 1 at 99']);
  });

  test('a light load keeps one resource busy, and lets the others go', () => {
    const { play, use } = slowPool({ size: 2, idleTimeout: 20 });
    const log = play(use(0, 'a', 1), use(0, 'b', 2), ...[20, 30, 40].map((ms) => use(ms, 'c')));
    expect(log.slice(4)).toEqual(['c: 2 at 20', 'c: 2 at 30', 'destroy 1 at 31', 'c: 2 at 40']);
  });
});

describe('close', () => {
  test('it refuses newcomers, serves waiters, and then destroys', () => {
    const { play, use, close } = slowPool();
    const log = play(use(0, 'a', 5), use(0, 'b', 5), close(1), use(2, 'late'));
    expect(log).toEqual(['create 1 at 0', 'late: ClosedError at 2', 'a: 1 at 15', 'destroy 1 at 20', 'b: 1 at 20']);
  });

  test('it waits for a create that nobody needs any more, and for its destroy', async () => {
    const { play, use, pool, time, note, log } = slowPool();
    play(use(0, 'a', 0, 3));
    void pool.close().then(() => note('closed'));
    await time.advanceAsync(100);
    expect(log.slice(2)).toEqual(['destroy 1 at 10', 'closed at 15']);
  });

  test('at the earliest deadline waiters fail, and a resource is destroyed only once its user has obeyed', () => {
    const { play, use, close, pool, noted } = slowPool();
    const user = noted(
      'a',
      pool.use(() => never().pipe(ensure(() => sleep(7)))),
    );
    const log = play(user, use(1, 'b'), close(11, { timeout: 50 }), close(12, { timeout: 8 }), close(13));
    expect(log.slice(1)).toEqual(['b: ClosedError at 20', 'destroy 1 at 27', 'a: ClosedError at 27']);
  });

  test('the deadline aborts the signals of create and of the work', async () => {
    const hang = () =>
      fromPromise((signal) => new Promise((_, reject) => (signal.onabort = () => reject(signal.reason))));
    const { pool, destroyed } = numbers({ size: 2, create: vi.fn(hang).mockReturnValueOnce(1) });
    const calls = [observe(pool.use(hang)), observe(pool.use(hang))];
    await pool.close({ timeout: 0 });
    await settle();
    expect(calls.flatMap(({ outcomes }) => outcomes)).toEqual(Array(2).fill(error(expect.any(ClosedError))));
    expect([destroyed, calls.flatMap(({ suppressed }) => suppressed)]).toEqual([[1], []]);
  });

  test('it leaves no timer, however often it is called', async () => {
    const clock = manualClock();
    const { pool, destroyed } = numbers({ idleTimeout: 1000 });
    observe(pool.use(just), { clock });
    for (const timeout of [1000, 2000]) await pool.close({ timeout });
    expect([clock.timers.size, destroyed]).toEqual([0, [1]]);
  });

  test.each(['create', 'validate', 'destroy', 'use'])('%s may call it', async (step) => {
    const destroyed = [];
    let [made, closed] = [0, undefined];
    const hook = (name, result) => (n?) => ((closed ??= name === step ? pool.close() : undefined), result(n));
    const pool = new ResourcePool({
      size: 1,
      create: hook('create', () => ++made),
      validate: hook('validate', () => false),
      destroy: hook('destroy', (n) => destroyed.push(n)),
    });
    const kinds = [1, 2].map(() => observe(pool.use(hook('use', just))).outcomes[0].kind);
    await closed;
    const isEarly = step === 'create' || step === 'use';
    expect([kinds, destroyed]).toEqual(
      isEarly
        ? [['value', 'error'], [1]]
        : [
            ['value', 'value'],
            [1, 2],
          ],
    );
  });

  test('await using closes a pool, used or not', async () => {
    const [used, unused] = [numbers(), numbers()];
    {
      await using pool = used.pool;
      await using other = unused.pool;
      await run(pool.use(() => other));
    }
    expect([used.destroyed, unused.destroyed]).toEqual([[1], []]);
    await expect(run(unused.pool.use(just))).rejects.toThrow(ClosedError);
  });
});
