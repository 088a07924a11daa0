// Law 10, where several operations share a queue, a timer or a token.
import { AsyncLocalStorage } from 'node:async_hooks';
import { create, eventLoopScheduler, fromPromise, just, mapConcurrent, microtaskScheduler, run } from 'senders';
import { schedule, sleep, StopSource, syncWait, task, then, uponStopped, whenAll, withScope } from 'senders';
import { describe, expect, test } from 'vitest';
import { manualSender, observe, relay, value } from '../support/observe.js';

const storage = new AsyncLocalStorage();
const context = () => storage.getStore();
const names = ['a', 'b', undefined, 'c'];

/** An algorithm that waits joins with one entry, whose value is the context that a callback saw. */
const readers = {
  microtask: schedule(microtaskScheduler).pipe(then(context)),
  'event loop': schedule(eventLoopScheduler).pipe(then(context)),
  timer: sleep(1).pipe(then(context)),
  promise: fromPromise(async () => {}).pipe(then(context)),
  "the environment's clock": create((receiver) => receiver.env.clock.setTimer(1, () => receiver.setValue(context()))),
  "mapConcurrent's callback": mapConcurrent([0, 1], (ms) => (ms ? just(context()) : sleep(1)), { concurrency: 1 }).pipe(
    then((results) => results[1]),
  ),
};

test.each(Object.entries(readers))('neighbours keep their own contexts: %s', async (_, reader) => {
  expect(await Promise.all(names.map((name) => storage.run(name, () => run(reader))))).toEqual(names);
});

test('work that syncWait drives for others keeps its context', async () => {
  const other = storage.run('other', () => observe(readers.timer));
  expect(storage.run('blocker', () => syncWait(sleep(2).pipe(then(context))))).toBe('blocker');
  expect(other.outcomes).toEqual([value('other')]);
});

test("what a stop wakes does not see the stopper's context", () => {
  const source = new StopSource();
  const seen = [];
  const note = () => void seen.push(context());
  storage.run('listener', () => source.token.onStop(note));
  storage.run('waiter', () => observe(create(() => note).pipe(uponStopped(note)), {}, source));
  storage.run('stopper', () => source.requestStop());
  expect(seen).toEqual(['listener', 'waiter', 'waiter']);
});

test('an abort listener does not see the context in which a sibling requested the stop', async () => {
  const source = new StopSource();
  const listening = fromPromise((signal) => new Promise((resolve) => (signal.onabort = () => resolve(context()))));
  const stopping = sleep(0).pipe(then(() => storage.run('stopper', () => source.requestStop())));
  const both = storage.run('starter', () => observe(whenAll(listening, stopping), {}, source));
  expect(await both.done).toEqual(value(['starter', true]));
});

test('an operation woken by another does not see its context', () => {
  const gate = manualSender();
  const waiter = storage.run('waiter', () => observe(whenAll(gate).pipe(then(context))));
  const waker = just().pipe(
    then(() => gate.receivers[0].setValue()),
    then(context),
  );
  expect(storage.run('waker', () => syncWait(waker))).toBe('waker');
  expect(waiter.outcomes).toEqual([value('waiter')]);
});

describe('enterWith', () => {
  const tenant = (name, before, between) =>
    task(function* () {
      yield* before;
      const inherited = context();
      storage.enterWith(name);
      yield* between;
      return [inherited, context()];
    });
  const joins = {
    whenAll: (children) => whenAll(children),
    mapConcurrent: (children) => mapConcurrent(children, (child) => child, { concurrency: 2 }),
    withScope: (children) => withScope((scope) => whenAll(children.map((child) => scope.spawnFuture(child)))),
    "users' adaptors": (children) => whenAll(children.map((child) => relay(child))),
  };
  const waits = [just(), schedule(microtaskScheduler), sleep(1), fromPromise(async () => {})];

  test.each(Object.entries(joins))('lasts for its own child of %s, and reaches no other', async (_, join) => {
    for (const [before, between] of waits.flatMap((first) => waits.map((second) => [first, second]))) {
      const work = join(['a', 'b', 'c'].map((name) => tenant(name, before, between)));
      const seen = await storage.run('request', () => run(work.pipe(then((stores) => [stores.flat(), context()]))));
      expect(seen).toEqual([['request', 'a', 'request', 'b', 'request', 'c'], 'request']);
    }
  });

  test("does not reach mapConcurrent's iterator", async () => {
    function* items() {
      for (let index = 0; index < 3; index++) yield context();
    }
    const work = mapConcurrent(items(), (seen) => tenant('item', sleep(0), just()).pipe(then(() => seen)), {
      concurrency: 1,
    });
    expect(await storage.run('request', () => run(work))).toEqual(['request', 'request', 'request']);
  });
});
