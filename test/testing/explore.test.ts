import * as s from 'senders';
import { explore } from 'senders/testing';
import { expect, test } from 'vitest';
import { runScript } from '../support/child.js';
import { fail } from '../support/observe.js';

const points = {
  'a hop': (scheduler) => s.schedule(scheduler),
  'a microtask hop': () => s.schedule(s.microtaskScheduler),
  'an event-loop hop': () => s.schedule(s.eventLoopScheduler),
  'a checkpoint': () => s.checkpoint(),
  'a promise': () => s.fromPromise(async () => {}),
  'a loop': () => s.just().pipe(s.repeat(2)),
  'a bulk step': () => s.just().pipe(s.bulk(2, () => {})),
  mapConcurrent: () => s.mapConcurrent([1, 2], () => s.just()),
  'equal timers': () => s.sleep(3_600_000),
};

async function ordersOf(point, options?) {
  const orders = [];
  await explore((scheduler) => {
    let order = '';
    const children = [...'abc'].map((name) => point(scheduler).pipe(s.then(() => (order += name))));
    return s.whenAll(children).pipe(s.then(() => orders.push(order)));
  }, options);
  return orders;
}

test.each(Object.entries(points))('reaches every order of %s, the same each time', async (_, point) => {
  const orders = await ordersOf(point, { runs: 40 });
  expect(new Set(orders).size).toBe(6);
  expect(await ordersOf(point, { runs: 40 })).toEqual(orders);
});

test('finds a lock that only a stop leaks, and replays it', async () => {
  const leaky = () => {
    let held = false;
    return s.checkpoint().pipe(
      s.then(() => (held = true)),
      s.letValue(() => s.sleep(5)),
      s.then(() => (held = false)),
      s.ensure(() => expect(held).toBe(false)),
    );
  };
  const error = await explore(leaky).catch((error) => error);
  expect(error.message).toMatch(/^explore: seed \d+ failed, with a stop before step \d\. Replay/);
  expect(error.cause.name).toBe('AssertionError');
  await expect(explore(leaky, { seed: error.seed })).rejects.toThrow(error.message);
});

test('explores what an async test runs on its scheduler', async () => {
  const winners = new Set();
  await explore(async (scheduler) => {
    const runner = (name) => s.run(s.sleep(1).pipe(s.then(() => name)), { scheduler });
    winners.add(await Promise.race([runner('a'), runner('b')]));
  });
  expect(winners.size).toBe(2);
});

test('a suppressed error fails a run, unless it is handled', async () => {
  const lost = new Error('lost');
  const suppressing = () => s.firstValue(s.justError(lost), s.just(1));
  await expect(explore(suppressing)).rejects.toMatchObject({ cause: lost, seed: 1 });
  const seen = [];
  await explore(suppressing, { runs: 1, onSuppressed: (errors) => seen.push(...errors) });
  expect(seen).toEqual([lost, lost]);
});

test.concurrent('reports locks taken in opposite orders', async () => {
  const crossed = () => {
    const [a, b] = [new s.Mutex(), new s.Mutex()];
    const both = (outer, inner) => outer.withLock(s.checkpoint().pipe(s.letValue(() => inner.withLock(s.just()))));
    return s.whenAll(both(a, b), both(b, a));
  };
  await expect(explore(crossed)).rejects.toMatchObject({ cause: expect.any(s.DeadlockError) });
});

test.concurrent('reports an endless loop, a test that throws and wrong arguments', async () => {
  await expect(explore(() => s.just().pipe(s.repeat()))).rejects.toThrow(/more than 100000 steps/);
  await expect(explore(() => fail(new Error('early')))).rejects.toThrow(/seed 1 failed.*\nError: early/);
  await expect(explore(s.just())).rejects.toThrow(TypeError);
  await expect(explore(() => s.just(), { seed: -1 })).rejects.toThrow(RangeError);
});

test.concurrent('examples/race finds its race, and replays it from the seed', async () => {
  const found = await runScript('examples/race/main.js');
  expect(found).toMatchObject({ code: 0, stderr: '' });
  expect(found.stdout).toMatch(/^racyDeposit: explore: seed \d+ failed.*\n.*not 15\nlockedDeposit: no failure\n$/);
  const seed = /seed (\d+)/.exec(found.stdout)[1];
  expect(await runScript('examples/race/main.js', { args: [seed] })).toEqual(found);
});

test('it finds a race across a lock that is free, but lets no ready sender lose one', async () => {
  const lostUpdate = explore(() => {
    const mutex = new s.Mutex();
    let count = 0;
    const add = s
      .justFrom(() => count)
      .pipe(s.letValue((seen) => mutex.withLock(s.justFrom(() => (count = seen + 1)))));
    return s.whenAll(add, add).pipe(s.then(() => expect(count).toBe(2)));
  });
  await expect(lostUpdate).rejects.toThrow('seed');
  await explore(() => {
    const free = () => new s.Mutex().withLock(s.just());
    const race = s.whenAny(free(), s.just('late')).pipe(s.then((winner) => expect(winner).toBeUndefined()));
    return s.whenAll(race, free().pipe(s.timeout(0)));
  });
});
