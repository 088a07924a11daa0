// Law 8 for programs that never wait for anything real. Slices last one point here, so work pauses wherever it may.
import assert from 'node:assert/strict';
import { EventEmitter } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import * as s from 'senders';
import * as q from 'senders/sequence';
import { expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { observe, relay, stoppedSource, value } from '../support/observe.js';
import { restoreSlicesAfterAll } from './slices.js';

const numRuns = Math.ceil(Number(process.env.LAW_RUNS ?? 1500) / 5);
const seed = Number(process.env.LAW_SEED ?? 2300);
/** So many rounds with no turn of the event loop count as starving it. */
const STARVING = 2000;

restoreSlicesAfterAll();

const keyOf = (table) => fc.constantFrom(...Object.keys(table));
const range = (length) => Array.from({ length }, (_, index) => index);

function closedChannel() {
  const channel = new s.Channel();
  channel.close();
  return channel;
}

/** Each ends at once or in a microtask. */
const quickWaits = {
  'a settled promise': () => s.fromPromise(async () => {}),
  'an async callback': () => s.just().pipe(s.then(async () => {})),
  'a rejected promise': () => s.justFrom(() => Promise.reject(new Error('refused'))),
  'a callback in a tick': () => s.create(({ setValue }) => process.nextTick(setValue)),
  'a callback at once': () => s.create(({ setValue }) => setValue()),
  'a lock': () => new s.Mutex().acquire(),
  'a closed channel': () => closedChannel().receive(),
  'a poll': () => s.whenAny(new s.Channel().receive(), s.just()),
  'a hop': () => s.schedule(s.microtaskScheduler),
  'a finished future': () => new s.CountingScope().spawnFuture(s.just()),
};

/** Each ends at once under a stop. */
const stoppedWaits = {
  sleep: () => s.sleep(1e6),
  never: s.never,
  'an event': () => s.fromEvent(new EventEmitter(), 'never'),
  'a message': () => new s.Channel().receive(),
  'a promise': () => s.fromPromise(() => new Promise(() => {})),
  'a future': () => new s.CountingScope().spawnFuture(s.never()),
  'shared work': () => s.never().pipe(s.split()),
  mapConcurrent: () => s.mapConcurrent([1], s.sleep),
  'a sequence': () => q.interval(1e6).pipe(q.toArray()),
};

const wrappers = {
  whenAll: s.whenAll,
  whenAllSettled: s.whenAllSettled,
  whenAny: (sender) => s.whenAny(sender, s.never()),
  timeout: s.timeout(1e6),
  split: s.split(),
  spawn: (sender) => s.withScope((scope) => scope.spawn(sender)),
  "a user's adaptor": (sender) => s.asSender(relay(sender)),
};

const loops = {
  task: (round, goesOn) =>
    s.task(function* () {
      while (goesOn()) yield* round;
    }),
  recursion: function again(round, goesOn) {
    return s.defer(() => (goesOn() ? round.pipe(s.letValue(() => again(round, goesOn))) : s.just()));
  },
};

test(
  'a timer fires beside any loop of quick waits, or of waits whose stop it swallows',
  { timeout: 60_000 },
  async () => {
    const waits = fc.oneof(keyOf(quickWaits), keyOf(stoppedWaits));
    const programs = fc.record({
      wait: waits,
      around: fc.array(keyOf(wrappers), { maxLength: 2 }),
      loop: keyOf(loops),
      isForced: fc.boolean(),
    });
    const property = fc.asyncProperty(programs, async ({ wait, around, loop, isForced }) => {
      measureSlicesInRounds(isForced ? 1 : 20, isForced ? 1 : 20);
      const make = quickWaits[wait] ?? stoppedWaits[wait];
      const round = s.defer(() => around.reduce((inner, name) => wrappers[name](inner), make())).pipe(s.intoOutcome());
      let [turns, streak, hasFired] = [0, 0, false];
      setTimeout(() => (hasFired = true));
      const goesOn = () => ++streak < STARVING && !(hasFired && turns > 2);
      const operation = observe(loops[loop](round, goesOn), {}, wait in stoppedWaits ? stoppedSource() : undefined);
      for (; operation.outcomes.length === 0; turns++, await turn()) if (streak < STARVING) streak = 0;
      assert.ok(streak < STARVING && hasFired, 'it starved the event loop');
      assert.deepEqual(operation.outcomes, [value()]);
    });
    await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
  },
);

/** Each makes a line: `enter` puts work in it, and `open` lets all of it through. */
const lines = {
  mutex(mutex = new s.Mutex()) {
    observe(mutex.acquire());
    return { enter: (work) => mutex.withLock(work), open: () => mutex.release() };
  },
  semaphore(semaphore = new s.Semaphore(3)) {
    observe(semaphore.acquire().pipe(s.repeat(3)));
    return { enter: (work) => semaphore.withPermit(work), open: () => range(3).forEach(() => semaphore.release()) };
  },
  readers(lock = new s.RwLock()) {
    return { enter: (work) => lock.withRead(work), open: observe(lock.withWrite(s.never())).stop };
  },
  event(event = new s.ManualResetEvent()) {
    return { enter: (work) => event.wait().pipe(s.letValue(() => work)), open: () => event.set() };
  },
  split(event = new s.ManualResetEvent(), shared = event.wait().pipe(s.split())) {
    return { enter: (work) => shared.pipe(s.letValue(() => work)), open: () => event.set() };
  },
};

test(
  'a long line gives turns, and serves each waiter that is not stopped once, in order',
  { timeout: 60_000 },
  async () => {
    const programs = fc.record({
      line: keyOf(lines),
      awaits: fc.boolean(),
      rounds: fc.constantFrom(1, 1, 7, 20),
      stops: fc.array(fc.nat(199), { maxLength: 5 }),
    });
    const property = fc.asyncProperty(programs, async ({ line, awaits, rounds, stops }) => {
      measureSlicesInRounds(2 ** 30);
      const { enter, open } = lines[line]();
      const served = [];
      const serve = (index) => (served.push(index), awaits ? Promise.resolve() : undefined);
      const waiters = range(200).map((index) => observe(enter(s.justFrom(() => serve(index)))));
      measureSlicesInRounds(rounds, rounds);
      open();
      for (let before = 0; waiters.some(({ outcomes }) => outcomes.length === 0); await turn()) {
        assert.ok(served.length - before < 100, `${served.length - before} were served with no turn`);
        before = served.length;
        waiters[stops.pop()]?.stop();
      }
      assert.deepEqual(
        served.toSorted((a, b) => a - b),
        range(200).filter((index) => waiters[index].outcomes[0].kind === 'value'),
      );
      const undisturbed = served.filter((index) => !waiters[index].token.stopRequested);
      assert.deepEqual(
        undisturbed,
        range(200).filter((index) => !waiters[index].token.stopRequested),
      );
      assert.deepEqual(await observe(enter(s.just('last'))).done, value('last'));
    });
    await fc.assert(property, { seed, numRuns: Math.ceil(numRuns / 5), includeErrorInReport: true });
  },
);

test('a line across many queues gives turns, and leaves the next queue that outside code opens unpaused', async () => {
  measureSlicesInRounds(2 ** 30);
  const events = range(200).map(() => new s.ManualResetEvent());
  const relays = events.map((event, index) => observe(event.wait().pipe(s.then(() => events[index + 1]?.set()))));
  const other = new s.ManualResetEvent();
  const waiter = observe(other.wait());
  measureSlicesInRounds(20, 20);
  events[0].set();
  other.set();
  expect([relays.at(-1).outcomes, waiter.outcomes]).toEqual([[], [value()]]);
  expect(await relays.at(-1).done).toEqual(value());
});

test('with a pause at every point, consumers lose and double no message', { timeout: 60_000 }, async () => {
  const programs = fc.record({
    consumers: fc.integer({ min: 1, max: 4 }),
    capacity: fc.nat(3),
    use: keyOf(quickWaits),
    around: fc.array(keyOf(wrappers), { maxLength: 2 }),
  });
  const property = fc.asyncProperty(programs, async ({ consumers, capacity, use, around }) => {
    measureSlicesInRounds(1, 1);
    const [left, right, mutex, kept] = [new s.Channel(capacity), new s.Channel(capacity), new s.Mutex(), []];
    const done = new s.Latch(30);
    const using = s
      .defer(() => around.reduce((inner, name) => wrappers[name](inner), quickWaits[use]()))
      .pipe(s.intoOutcome());
    const consumer = s.task(function* () {
      for (;;) {
        const message = yield* s.whenAny(s.whenAny(left.receive(), s.never()), right.receive().pipe(s.timeout(1e6)));
        yield* mutex.withLock(using);
        kept.push(message);
        done.countDown();
      }
    });
    const producer = (channel, from) =>
      s.mapConcurrent(range(15), (index) => channel.send(from + index), { concurrency: 1 });
    const all = s.whenAll(producer(left, 0), producer(right, 15), ...new Array(consumers).fill(consumer));
    await s.run(s.whenAny(all, done.wait()).pipe(s.timeout(5000)));
    assert.deepEqual([kept.toSorted((a, b) => a - b), mutex.isLocked], [range(30), false]);
  });
  await fc.assert(property, { seed, numRuns: Math.ceil(numRuns / 5), includeErrorInReport: true });
});

test.each([
  ['fromEvent', (emitter) => s.whenAny(s.fromEvent(emitter, 'item'), s.fromEvent(emitter, 'end'))],
  [
    'create',
    (emitter) => s.create(({ setValue }) => (emitter.once('item', setValue), () => emitter.off('item', setValue))),
  ],
])('a loop over %s that is fed from microtasks does not pause, and so misses no event', async (_, next) => {
  measureSlicesInRounds(1, 1);
  const emitter = new EventEmitter();
  let heard = 0;
  const listener = observe(loops.task(next(emitter), () => heard++ < 200));
  for (let sent = 0; sent < 200; sent++) await emitter.emit('item');
  expect(listener.outcomes).toEqual([value()]);
});

test.each([
  ['settled promises', () => s.fromPromise(async () => {})],
  ['the closing of a channel', (channel) => channel.receive().pipe(s.intoOutcome())],
])('a crowd that waits for %s gives a turn', async (_, wait) => {
  measureSlicesInRounds(20, 20);
  const channel = new s.Channel();
  let served = 0;
  const crowd = observe(s.whenAll(range(200).map(() => wait(channel).pipe(s.then(() => served++)))));
  const atFirstTurn = turn().then(() => served);
  channel.close();
  expect([(await atFirstTurn) < 100, (await crowd.done).kind, served]).toEqual([true, 'value', 200]);
});
