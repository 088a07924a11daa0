// Law 8. Each loop is endless but for a timer, so an unfair one runs into its own deadline.
import { EventEmitter } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { eventLoopScheduler, just, justStopped, letValue, mapConcurrent, microtaskScheduler, on } from 'senders';
import { checkpoint, create, defer, fromEvent, Mutex, repeat, split, task, timeout, whenAny, withScope } from 'senders';
import { run, schedule, sleep, StoppedError, syncWait, then, whenAll } from 'senders';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { fail, observe, relay, settle, value } from '../support/observe.js';

function forever(step, round) {
  const loop = step.pipe(letValue(() => (round(), loop)));
  return loop;
}

function* endless(round) {
  for (;;) yield round();
}

const hop = schedule(microtaskScheduler);
const locked = () => new Mutex().withLock(just());

/** Each level is a fiber of its own, and none of them loops. */
function nested(wrap, step, round) {
  return step.pipe(letValue(() => (round(), wrap(nested(wrap, step, round)))));
}

function spawnChain(step, round) {
  return withScope((scope) => {
    const next = () => (round(), scope.spawn(step.pipe(then(next))));
    next();
  });
}

/** A looping algorithm joins with one entry, which calls `round` each time round. */
const loops = {
  'microtask hops': (round) => forever(hop, round),
  'event loop hops': (round) => forever(schedule(eventLoopScheduler), round),
  'on(microtaskScheduler)': (round) => forever(on(microtaskScheduler, just()), round),
  "hops behind a user's adaptor": (round) => forever(whenAll(relay(hop)), round),
  'a hundred loops': (round) => whenAll(new Array(100).fill(forever(hop, round))),
  'mapConcurrent of inline work': (round) => mapConcurrent(endless(round), just, { concurrency: 1 }),
  'mapConcurrent of hops, unbounded': (round) => mapConcurrent(endless(round), () => hop),
  'locks in a race': (round) => forever(whenAny(defer(locked), just()), round),
  'locks under a timeout': (round) => forever(defer(locked).pipe(timeout(1e6)), round),
  "locks behind a user's adaptor": (round) => forever(whenAll(relay(defer(locked))), round),
  'locks in a scope': (round) =>
    forever(
      withScope((scope) => scope.spawn(locked())),
      round,
    ),
  futures: (round) =>
    withScope((scope) =>
      forever(
        defer(() => scope.spawnFuture(locked())),
        round,
      ),
    ),
  splits: (round) =>
    forever(
      defer(() => locked().pipe(split())),
      round,
    ),
  'nested groups': (round) => nested(whenAll, defer(locked), round),
  'nested timeouts': (round) => nested(timeout(1e6), defer(locked), round),
  'a chain of spawns': (round) => spawnChain(defer(locked), round),
  'a tree of checkpoints': function tree(round, depth = 40) {
    const half = () => tree(round, depth - 1);
    return checkpoint().pipe(letValue(() => (round(), depth > 0 ? whenAll(half(), half()) : just())));
  },
};

function deadline() {
  const end = performance.now() + 5000;
  return () => performance.now() > end && fail(new Error('The loop starved the timer.'));
}

describe.each(Object.entries(loops))('a timer ends %s', (_, loop) => {
  test('under run', async () => {
    await expect(run(loop(deadline()), { signal: AbortSignal.timeout(2) })).rejects.toThrow(StoppedError);
  });

  test('under syncWait', () => {
    expect(() => syncWait(whenAll(sleep(2).pipe(letValue(justStopped)), loop(deadline())))).toThrow(StoppedError);
  });
});

test('a timer ends mapConcurrent of promises', async () => {
  const loop = mapConcurrent(endless(deadline()), async () => {}, { concurrency: 1 });
  await expect(run(loop, { signal: AbortSignal.timeout(2) })).rejects.toThrow(StoppedError);
});

test('inline work stays inline beside a busy loop', async () => {
  const busy = observe(forever(hop, deadline()));
  await run(sleep(6));
  expect(observe(whenAll(just(1).pipe(then((x) => x + 1)))).outcomes).toEqual([value([2])]);
  busy.stop();
  await settle();
  expect(busy.outcomes).toEqual([{ kind: 'stopped' }]);
});

test.each([
  ['microtasks', (round) => create(({ setValue }) => queueMicrotask(setValue)).pipe(then(round), repeat())],
  ['ticks', (round) => create(({ setValue }) => process.nextTick(setValue)).pipe(then(round), repeat())],
  ['spawns that await', (round) => spawnChain(defer(locked).pipe(then(async () => {})), round)],
])('a timer ends a loop of %s, which are no real wait', async (_, loop) => {
  await expect(run(loop(deadline()), { signal: AbortSignal.timeout(2) })).rejects.toThrow(StoppedError);
});

describe('in slices of 50 rounds', () => {
  let before;
  beforeEach(() => void (before = measureSlicesInRounds(50)));
  afterEach(() => void measureSlicesInRounds(before));

  /** The most rounds that `count` loops make between two turns of the event loop, their start included. */
  async function longestStretch(count, start) {
    await turn();
    let rounds = 0;
    const operations = start(new Array(count).fill(forever(checkpoint(), () => rounds++)));
    let longest = 0;
    for (let turns = 0; turns < 20; turns++, rounds = 0, await turn()) longest = Math.max(longest, rounds);
    for (const { stop } of operations) stop();
    await Promise.all(operations.map(({ done }) => done));
    return longest;
  }

  test.each([
    ['each run by itself', (loops) => loops.map((loop) => observe(loop))],
    ['each under a timeout', (loops) => loops.map((loop) => observe(loop.pipe(timeout(1e6))))],
    ['side by side', (loops) => [observe(whenAll(loops))]],
  ])('a hundred loops, %s, hold the event loop about as long as one', async (_, start) => {
    expect(await longestStretch(100, start)).toBeLessThan(3 * (await longestStretch(1, start)));
  });

  test('work that an emitter wakes from a loop of its own owes no turn, and so misses no event', async () => {
    const emitter = new EventEmitter();
    let heard = 0;
    const listener = observe(
      task(function* () {
        for (; heard < 2000; heard++) yield* fromEvent(emitter, 'item').pipe(letValue(checkpoint));
      }),
    );
    for (let sent = 0; sent < 2000; sent++) emitter.emit('item');
    listener.stop();
    expect(heard).toBe(2000);
  });
});
