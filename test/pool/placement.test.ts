// Law 13 on a real pool, beyond what test/laws/places.test.ts generates: wrappers, and steps that share a round trip.
import { threadId } from 'node:worker_threads';
import * as s from 'senders';
import { describe, expect, test } from 'vitest';
import { error, manualScheduler, observe, relay, stopped, value } from '../support/observe.js';
import { CLEANED, control, entered, makePool, newWords, open, usePool } from '../support/pools.js';

const { pool } = usePool();
const worker = await s.run(pool.call(control.whichThread));
const where = s.then(control.whichThread);
const double = s.portable((x: number) => x * 2);
const nameOf = s.portable((thrown) => thrown.name);

describe('a scheduler that wraps a pool', () => {
  const wrapper = { schedule: () => pool.schedule() };
  const step = s.just().pipe(where);

  test.each([
    ['as the scheduler of run', () => s.run(step, { scheduler: wrapper })],
    ['as the answer to getScheduler', () => s.run(step.pipe(s.writeEnv(s.getScheduler, wrapper)))],
    [
      "in an adaptor's own environment",
      () =>
        s.run(
          s.on(
            wrapper,
            relay(step, ({ scheduler }) => ({ scheduler })),
          ),
        ),
    ],
    ['as a proxy', () => s.run(s.on(new Proxy(pool, {}), step))],
  ])('runs steps there %s', async (_, running) => {
    expect(await running()).toBe(worker);
  });

  test('is what getScheduler gives, and refuses a closure', async () => {
    expect(await s.run(s.on(wrapper, s.readEnv(s.getScheduler)))).toBe(wrapper);
    await expect(
      s.run(
        s.on(
          wrapper,
          s.justFrom(() => 1),
        ),
      ),
    ).rejects.toThrow(s.NotPortableError);
  });
});

test('a local scheduler may use closures and races for its hop, wherever the work comes from', async () => {
  const racing = {
    schedule: () =>
      s.whenAny(
        s.defer(() => s.schedule(s.eventLoopScheduler)),
        s.never(),
      ),
  };
  expect(await s.run(s.on(pool, s.on(racing, s.on(racing, s.just().pipe(where)))))).toBe(threadId);
});

test('every consumer of a split goes on where its source hopped to, and otherwise stays', async () => {
  const [hopping, staying] = [s.schedule(pool), s.just()].map((source) => source.pipe(s.split(), where));
  const work = s.whenAll(hopping, hopping, staying, s.on(pool, staying));
  expect(await s.run(work)).toEqual([worker, worker, threadId, worker]);
});

test("a user's adaptor that answers later, or on another channel, still leaves the work on the pool", async () => {
  const recovering = (source) =>
    s.create((receiver) => {
      source.connect({ ...receiver, setError: () => void setImmediate(receiver.setValue) }).start();
    });
  expect(await s.run(s.startsOn(pool, s.justError('down')).pipe(recovering, where))).toBe(worker);
});

test("the loser of a user's race does not say where the work goes on", async () => {
  const race = s.create((receiver) => {
    s.just('won')
      .connect({ ...receiver, setValue() {} })
      .start();
    s.startsOn(pool, s.just('lost'))
      .connect({ ...receiver, setValue: () => receiver.setValue('won') })
      .start();
  });
  expect(await s.run(race.pipe(where))).toBe(threadId);
});

test.each([
  ['split', s.split()],
  ['stopWhen', s.stopWhen(s.never())],
])('%s takes no second hop to the scheduler where its source ended', (_, adaptor) => {
  const own = manualScheduler();
  const work = observe(s.startsOn(own, s.just('done')).pipe(adaptor));
  const [hop] = own.hops;
  own.hops.clear();
  hop.setValue();
  expect([work.outcomes, own.hops.size]).toEqual([[value('done')], 0]);
});

test.each([
  ['copies its properties', (wrapper) => Object.defineProperties(wrapper, Object.getOwnPropertyDescriptors(double))],
  ['inherits from it', (wrapper) => Object.setPrototypeOf(wrapper, double)],
  ['is a proxy of it', (wrapper) => new Proxy(double, { apply: (_, __, [x]) => wrapper(x) })],
])('a function that %s is not run as a portable one', async (_, disguise) => {
  const work = s.just(10).pipe(s.then(disguise((x) => double(x) + 1)));
  expect(await s.run(work)).toBe(21);
  await expect(s.run(s.on(pool, work))).rejects.toThrow(s.NotPortableError);
});

describe('local', () => {
  test('keeps one callback here, with its this and its arguments, and the work on the pool', async () => {
    const owner = {
      add: s.taskFn(
        s.local(function* (a, b) {
          return [this === owner, threadId, yield* s.just(a + b).pipe(where)];
        }),
      ),
    };
    expect(await s.run(s.on(pool, owner.add(1, 2)))).toEqual([true, threadId, worker]);
  });

  test('leaves the function that it was given as it was', async () => {
    const here = s.then(s.local(control.whichThread));
    expect(await s.run(s.on(pool, s.whenAll(s.just().pipe(here), s.just().pipe(where))))).toEqual([threadId, worker]);
  });

  test('is refused where a worker is the point', async () => {
    expect(() => s.portable(s.local(() => 1))).toThrow('marked with local(fn)');
    await expect(s.run(pool.broadcast(s.local(() => 1)))).rejects.toThrow('marked with local(fn)');
    expect(() => s.local(1)).toThrow('local: expected a function');
  });
});

test('mapConcurrent sends a portable callback each item and its index, and waits there for what it returns', async () => {
  const pairLater = s.portable(async (item, index) => [item, index]);
  expect(await s.run(s.on(pool, s.mapConcurrent('ab', pairLater)))).toEqual([
    ['a', 0],
    ['b', 1],
  ]);
});

describe.each([
  ['in one round trip', (steps) => steps],
  ['in one each', (steps) => steps.flatMap((step) => [step, s.named('apart')])],
])('steps %s', (_, arrange) => {
  const exitOnTwo = s.then(s.portable((x) => (x === 2 ? process.exit(3) : x)));
  const one = s.uponError(s.portable(() => 1));
  const outcomeOf = (input, steps, options?) =>
    observe(s.on(makePool(options).pool, s.just(input).pipe(...arrange(steps))));

  test.each([
    ['a handler hears of a lost worker, and the rest go on', 2, [exitOnTwo, one, s.then(double)], value(2)],
    ['an earlier handler does not', 1, [s.then(double), one, exitOnTwo, s.uponError(nameOf)], value('WorkerLostError')],
    [
      'a handler hears of a result that cannot cross',
      1,
      [s.then(s.portable(() => () => {})), s.uponError(nameOf)],
      value('NotPortableError'),
    ],
    [
      'a handler hears of an input that cannot cross',
      () => {},
      [s.then(double), s.uponError(nameOf)],
      value('NotPortableError'),
    ],
    [
      'with no later handler the loss is the outcome',
      1,
      [s.then(double), one, exitOnTwo],
      error(expect.any(s.WorkerLostError)),
    ],
  ])('%s', async (_, input, steps, expected) => {
    const { done, suppressed } = outcomeOf(input, steps);
    expect([await done, suppressed]).toEqual([expected, []]);
  });

  test('a handler of a stop runs after a kill', async () => {
    const words = newWords();
    const work = outcomeOf(words, [s.then(control.spin), s.uponStopped(s.portable(() => 'handled'))], {
      killAfter: 200,
    });
    await entered(words);
    work.stop();
    expect(await work.done).toEqual(value('handled'));
  });
});

describe('a handler of an error', () => {
  const handling = (on, handler, words) => observe(s.on(on, s.justError({ words }).pipe(s.uponError(handler))));

  test('hears a stop while it runs', async () => {
    const words = newWords();
    const work = handling(pool, control.pollTokenOnError, words);
    await entered(words);
    work.stop();
    expect([await work.done, words[CLEANED]]).toEqual([stopped, 1]);
  });

  test.each([1, 5000])('that is stopped behind %d queued tasks still runs, with its token set', async (count) => {
    const [gate, words] = [newWords(), newWords()];
    const ahead = observe(s.whenAll(pool.call(control.block, gate), ...new Array(count).fill(pool.call(double, 1))));
    const work = handling(pool, control.pollTokenOnError, words);
    await entered(gate);
    work.stop();
    open(gate);
    expect([await work.done, words[CLEANED], (await ahead.done).kind]).toEqual([stopped, 1, 'value']);
  });

  test('that ignores a stop from before its start is killed, and its error is suppressed', async () => {
    const [gate, words, { pool: killing }] = [newWords(), newWords(), makePool({ killAfter: 10 })];
    observe(killing.call(control.block, gate));
    const work = handling(killing, control.spinOnError, words);
    await entered(gate);
    work.stop();
    open(gate);
    expect([await work.done, work.suppressed]).toEqual([stopped, [[{ words }]]]);
  });
});
