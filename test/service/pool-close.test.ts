import {
  ClosedError,
  ensure,
  fromPromise,
  just,
  ManualResetEvent,
  never,
  run,
  sleep,
  then,
  unstoppable,
} from 'senders';
import { ResourcePool } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test, vi } from 'vitest';
import { error, manualClock, observe, settle } from '../support/observe.js';
import { numbers, slowPool } from './support.js';

describe('close', () => {
  test('it refuses newcomers, serves waiters, and then destroys', () => {
    const { play, use, close } = slowPool();
    const log = play(use(0, 'a', 5), use(0, 'b', 5), close(1), use(2, 'late'));
    expect(log).toEqual(['create 1 at 0', 'late: ClosedError at 2', 'a: 1 at 15', 'destroy 1 at 20', 'b: 1 at 20']);
  });

  test('it waits for a create that nobody needs any more, and for its destroy', async () => {
    const { play, use, pool, time, note, log } = slowPool();
    play(use(0, 'a', 0, 3));
    void run(
      fromPromise(() => pool.close()),
      { scheduler: time },
    ).then(() => note('closed'));
    await time.advanceAsync(100);
    expect(log.slice(2)).toEqual(['destroy 1 at 10', 'closed at 15']);
  });

  test('at the earliest deadline waiters fail, and a resource is destroyed although its user is still cleaning up', () => {
    const { play, use, close, pool, noted } = slowPool();
    const user = noted(
      'a',
      pool.use(() => never().pipe(ensure(() => sleep(7)))),
    );
    const log = play(user, use(1, 'b'), close(11, { timeout: 50 }), close(12, { timeout: 8 }), close(13));
    expect(log.slice(1)).toEqual(['b: ClosedError at 20', 'destroy 1 at 20', 'a: ClosedError at 27']);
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
    for (const timeout of [1000, 2000])
      await observe(
        fromPromise(() => pool.close({ timeout })),
        { clock },
      ).done;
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

describe('its timeout', () => {
  const stuck = () => never().pipe(unstoppable());

  test.each(['create', 'validate', 'reuse', 'destroy', 'use'])(
    "is met on the closer's clock while %s is stuck",
    async (step) => {
      const { use = just, ...options } = { [step]: stuck };
      const { pool, destroyed } = numbers(options);
      [1, 2].forEach(() => observe(pool.use(use)));
      const time = new VirtualTime();
      const closing = fromPromise(() => pool.close({ timeout: 60_000 })).pipe(then(() => time.now()));
      expect([await time.runAsync(closing), destroyed]).toEqual([
        60_000,
        ['create', 'destroy'].includes(step) ? [] : [1],
      ]);
    },
  );

  test('is in real time outside any work, whatever clock the callers had', async () => {
    const { pool } = numbers();
    const user = observe(pool.use(never), { clock: manualClock() });
    await pool.close({ timeout: 1 });
    expect(user.outcomes).toEqual([error(expect.any(ClosedError))]);
  });

  test('frees work that ends only once its resource is destroyed, and destroys that once', async () => {
    const broken = new ManualResetEvent();
    const destroy = vi.fn(() => broken.set());
    const { pool } = numbers({ destroy });
    const user = observe(
      pool.use(() =>
        broken.wait().pipe(
          unstoppable(),
          then(() => 'cut'),
        ),
      ),
    );
    await pool.close({ timeout: 0 });
    expect([user.outcomes, destroy.mock.calls]).toEqual([[{ kind: 'value', value: 'cut' }], [[1]]]);
    expect(pool.stats()).toEqual({ idle: 0, busy: 0, waiting: 0 });
  });

  test('lets async work that obeys at once end before its resource is destroyed', async () => {
    const log = [];
    const { pool } = numbers({ destroy: async () => (await null, log.push('destroyed')) });
    const query = (signal) => new Promise((_, reject) => (signal.onabort = () => reject(signal.reason)));
    observe(pool.use(() => fromPromise((signal) => query(signal).finally(() => log.push('ended')))));
    await pool.close({ timeout: 0 });
    expect(log).toEqual(['ended', 'destroyed']);
  });

  test('destroys what a create gives after it', async () => {
    let give;
    const { pool, destroyed } = numbers({ create: () => new Promise((resolve) => (give = resolve)) });
    observe(pool.use(just));
    await pool.close({ timeout: 0 });
    give('late');
    await settle();
    expect(destroyed).toEqual(['late']);
  });
});
