import { fromPromise, just, justError, justStopped, letValue, never, QueueFullError, sleep, StopSource } from 'senders';
import { syncWait } from 'senders';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { error, fail, manualSender, observe, stopped, value } from '../support/observe.js';
import { after, at, numbers, slowPool } from './support.js';

const failure = new Error('meant');

describe('lending', () => {
  test('it makes no more than are needed or allowed, and serves in order', () => {
    const { play, use } = slowPool({ size: 2 });
    const log = play(use(0, 'a', 5), use(1, 'b', 9), use(2, 'c', 1), use(3, 'd', 1));
    expect(log).toEqual(['create 1 at 0', 'create 2 at 1', 'a: 1 at 15', 'c: 1 at 16', 'd: 1 at 17', 'b: 2 at 20']);
  });

  test('a stopped caller leaves at once, and what was being made for it goes to the next', () => {
    const { play, use } = slowPool();
    expect(play(use(0, 'a', 0, 3), use(4, 'b'))).toEqual(['create 1 at 0', 'a: TimeoutError at 3', 'b: 1 at 10']);
  });

  test('where there is room, nobody counts on what is being made for one that has left', () => {
    const create = vi.fn(() => after(10, just('second'))).mockImplementationOnce(never);
    const { play, use } = slowPool({ size: 2, create });
    expect(play(use(0, 'a', 0, 3), use(4, 'b'))).toEqual(['a: TimeoutError at 3', 'b: second at 14']);
  });

  test.each([undefined, () => true])(
    'one whose create hangs takes a resource that comes back (validate: %o)',
    (validate) => {
      const create = vi.fn(() => 'second').mockImplementationOnce(never);
      const { play, use } = slowPool({ size: 2, create, validate });
      expect(play(use(0, 'a'), use(1, 'b', 5)).sort()).toEqual(['a: second at 6', 'b: second at 6']);
    },
  );

  test('one whose create hangs gets another in place of a resource that was interrupted', () => {
    let made = 0;
    const { play, use } = slowPool({ size: 3, create: () => (++made === 1 ? never() : made) });
    expect(play(use(0, 'a'), use(1, 'b', 50, 5)).sort()).toEqual([
      'a: 3 at 6',
      'b: TimeoutError at 6',
      'destroy 2 at 6',
    ]);
  });

  test('in a full pool it gets that as soon as the interrupted one is gone', () => {
    let made = 0;
    const { play, use } = slowPool({ size: 2, create: () => (++made === 1 ? never() : made) });
    expect(play(use(0, 'a', 0, 100), use(1, 'b', 50, 5)).at(-1)).toBe('a: 3 at 11');
  });

  test('stats counts as waiting all who have no resource, and as busy only what is lent', () => {
    const { play, use, pool, note } = slowPool({ size: 2 });
    const look = (ms) => at(ms, () => note(Object.entries(pool.stats()).join(' ')));
    const log = play(use(0, 'a', 5), use(0, 'b', 9), use(0, 'c', 1), look(1), look(11), look(17));
    expect(log.filter((line) => line.startsWith('idle'))).toEqual([
      'idle,0 busy,0 waiting,3 at 1',
      'idle,0 busy,2 waiting,1 at 11',
      'idle,1 busy,1 waiting,0 at 17',
    ]);
  });

  test('a resource that comes back is lent without waiting for the one being made', () => {
    const { play, use } = slowPool({ size: 2 });
    const log = play(use(0, 'a', 5), use(12, 'b'));
    expect(log).toEqual(['create 1 at 0', 'create 2 at 12', 'a: 1 at 15', 'b: 1 at 15']);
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
    const closer = observe(fromPromise(() => pool.close()));
    await closer.done;
    expect(calls.flatMap(({ outcomes }) => outcomes)).toEqual([value(1), value(2)]);
    expect([...calls, closer].map(({ suppressed }) => suppressed)).toEqual([[], [[failure]], [[failure]]]);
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
