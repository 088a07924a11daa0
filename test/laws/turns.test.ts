// Law 8: wherever the thread's slice runs out, the turn that follows loses nothing and decides no race. Slices are measured
// in rounds here, so a number picks the point at which that happens. Timers fire, and stops come, only during a turn.
import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import * as s from 'senders';
import * as q from 'senders/sequence';
import { afterAll, describe, expect, test } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { manualClock, observe, relay, stopped, value } from '../support/observe.js';

const numRuns = Math.ceil(Number(process.env.LAW_RUNS ?? 1500) / 3);
const seed = Number(process.env.LAW_SEED ?? 2300);
const MESSAGES = 1500;
const all = Array.from({ length: MESSAGES }, (_, index) => index);

const roundsBefore = measureSlicesInRounds(0);
measureSlicesInRounds(roundsBefore);
afterAll(() => void measureSlicesInRounds(roundsBefore));

const late = s.justError(new Error('A sender that was ready at once lost its race.'));
const keyOf = (table) => fc.constantFrom(...Object.keys(table));
const sliceLength = fc.integer({ min: 1, max: 60 });

/** A user's race, on `connect` alone. Its senders all complete at once, so it has none to stop. */
const ownRace = (...senders) =>
  s.asSender({ connect: (receiver) => ({ start: () => senders.forEach((each) => each.connect(receiver).start()) }) });

/** Ways to wrap a sender that is ready at once. Each gives its value, unless a turn comes between. */
const wrappers = {
  whenAny: (sender) => s.whenAny(sender, late),
  firstValue: (sender) =>
    s
      .firstValue(sender, s.checkpoint().pipe(s.then(() => late)))
      .pipe(s.letValue((won) => (won === late ? late : s.just(won)))),
  'a race with a loser that waits': (sender) => s.whenAny(new s.Channel().receive(), sender),
  'a scope': (sender) =>
    s.withScope((scope) => (scope.spawn(s.never()), sender.pipe(s.tap(() => scope.requestStop())))),
  split: (sender) => s.defer(() => sender.pipe(s.split())),
  whenAll: (sender) => s.whenAll(sender, s.just()).pipe(s.then(([first]) => first)),
  'timeout(0)': s.timeout(0),
  stopWhen: s.stopWhen(s.sleep(0)),
  defer: (sender) => s.defer(() => sender),
  task: (sender) =>
    s.task(function* () {
      return yield* sender;
    }),
  "a user's adaptor": (sender) => s.asSender(relay(sender)),
  "a user's race": (sender) => ownRace(sender, late),
};
const wrapping = fc.array(keyOf(wrappers), { maxLength: 3 });
const wrap = (names, sender) => names.reduce((inner, name) => wrappers[name](inner), sender);
const againstTimer = (sender) => s.whenAny(s.sleep(0).pipe(s.letValue(() => late)), sender);

/** What a loop does between taking a message and keeping it. Each ends stopped under a stop, and the message is then lost. */
const uses = {
  send: ({ other }) => other.send(0),
  lock: ({ mutex }) => mutex.withLock(s.just()),
  permit: ({ semaphore }) => semaphore.withPermit(s.checkpoint()),
  event: ({ open }) => open.wait(),
  checkpoint: () => s.checkpoint(),
  promise: () => s.fromPromise(() => 'at once'),
  repeat: () => s.just().pipe(s.repeat(3)),
  sequence: () => q.from([1, 2, 3]).pipe(q.merge(q.from([4])), q.toArray()),
  mapConcurrent: () => s.mapConcurrent([1, 2], s.just, { concurrency: 1 }),
};

const pipelines = {
  nothing: (items) => items,
  batch: q.batch({ size: 7 }),
  merge: q.merge(q.from([])),
  letEach: q.letEach(s.just, { concurrency: 3 }),
  takeUntil: q.takeUntil(s.never()),
};

/** `take` gives one message, and `keep` uses it and then records it. */
const loops = {
  task: ({ take, keep }) =>
    s.task(function* () {
      for (;;) yield* keep(yield* take);
    }),
  repeat: ({ take, keep }) => take.pipe(s.letValue(keep), s.repeat()),
  recursion: function again({ take, keep }) {
    return take.pipe(
      s.letValue(keep),
      s.letValue(() => again({ take, keep })),
    );
  },
  generate: ({ take, keep, through }) =>
    q
      .generate(function* () {
        for (;;) yield* q.emit(yield* take);
      })
      .pipe(...through, q.forEach(keep)),
  from: ({ channel, keep, through }) => q.from(channel).pipe(...through, q.forEach(keep)),
};

function filled() {
  const channel = new s.Channel(Infinity);
  s.syncWait(s.whenAll(all.map((message) => channel.send(message))));
  channel.close();
  return channel;
}

/** Gives `sender` turn after turn until it ends, and calls `inTurn` in each with the count so far. */
async function drive(sender, rounds, inTurn = (_count, _operation) => {}) {
  await turn();
  measureSlicesInRounds(rounds);
  const clock = manualClock();
  const operation = observe(sender, { clock });
  let turns = 0;
  for (; operation.outcomes.length === 0; await turn()) {
    for (const timer of clock.timers) timer.fire();
    inTurn(turns++, operation);
  }
  return { outcome: operation.outcomes[0], turns };
}

test('a loop loses and doubles no message, keeps no permit, and wins its races', { timeout: 60_000 }, async () => {
  const programs = fc.record({
    loop: keyOf(loops),
    taking: wrapping,
    racesTimer: fc.boolean(),
    using: fc.array(fc.tuple(keyOf(uses), wrapping), { maxLength: 2 }),
    through: fc.array(keyOf(pipelines), { maxLength: 2 }),
  });
  const property = fc.asyncProperty(programs, sliceLength, fc.nat(2), async (program, rounds, stopInTurn) => {
    const parts = {
      channel: filled(),
      other: new s.Channel(Infinity),
      mutex: new s.Mutex(),
      semaphore: new s.Semaphore(1),
      open: new s.ManualResetEvent(true),
    };
    const kept = [];
    const keep = (message) =>
      program.using
        .reduce((before, [use, names]) => before.pipe(s.letValue(() => wrap(names, uses[use](parts)))), s.just())
        .pipe(s.then(() => void kept.push(message)));
    const take = wrap(program.taking, parts.channel.receive()).pipe(program.racesTimer ? againstTimer : (same) => same);
    const through = [...new Set(program.through)].map((name) => pipelines[name]);
    const { outcome } = await drive(
      loops[program.loop]({ ...parts, take, keep, through }),
      rounds,
      (count, { stop }) => count === stopInTurn && stop(),
    );
    assert.ok(!parts.mutex.isLocked && parts.semaphore.available === 1, 'a permit was lost');
    assert.deepEqual(outcome, stopped, 'it lost a race, or gave too few turns');
    const left = s.syncWait(q.from(parts.channel).pipe(q.toArray()));
    assert.deepEqual([...kept.flat(), ...left], all);
  });
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
});

describe.each([
  ['a channel', (channel) => channel.receive(), filled],
  [
    "a user's queue",
    (messages) => {
      const wait = new s.WaitQueue().wait({ tryNow: () => true, giveBack() {} });
      return wait.pipe(s.then(() => messages.size--));
    },
    () => ({ size: MESSAGES }),
  ],
])('a message from %s', (_, taking, fill) => {
  test('is kept through settled promises and locks, at whichever point the stop comes', async () => {
    for (let rounds = 1; rounds <= 12; rounds++) {
      const [channel, mutex, kept] = [fill(), new s.Mutex(), []];
      const keep = (message) =>
        s
          .fromPromise(async () => {})
          .pipe(
            s.letValue(() => mutex.withLock(s.fromPromise(async () => {}))),
            s.letValue(s.checkpoint),
            s.then(() => kept.push(message)),
          );
      const { outcome } = await drive(
        loops.task({ take: taking(channel), keep }),
        rounds,
        (count, { stop }) => count === 1 && stop(),
      );
      expect([outcome, kept.length + channel.size]).toEqual([stopped, MESSAGES]);
    }
  });
});

test.each([
  [
    'pairs from two channels',
    (a, b, out) =>
      loops.task({ take: a.receive().pipe(s.letValue(() => b.receive())), keep: () => out.send(0).pipe(s.repeat(2)) }),
  ],
  [
    'two merged channels',
    (a, b, out) =>
      q.from(a).pipe(
        q.merge(q.from(b)),
        q.forEach((message) => out.send(message)),
      ),
  ],
  [
    'workers that share a lock',
    (a, _, out, mutex = new s.Mutex()) =>
      s.whenAll([1, 2, 3].map(() => loops.task({ take: a.receive(), keep: () => mutex.withLock(out.send(0)) }))),
  ],
])('a stop loses none of the messages of %s', async (_, forward) => {
  for (let rounds = 1; rounds <= 8; rounds++) {
    const [a, b, out] = [filled(), filled(), new s.Channel(Infinity)];
    const { outcome } = await drive(forward(a, b, out), rounds, (count, { stop }) => count === 2 && stop());
    expect([outcome, a.size + b.size + out.size]).toEqual([stopped, 2 * MESSAGES]);
  }
});

test("a race's child does not pause between its last message and its end", async () => {
  for (let wanted = 125; wanted < 145; wanted++) {
    const channel = filled();
    const search = s.task(function* () {
      while ((yield* channel.receive()) !== wanted);
      return 'found';
    });
    const { outcome } = await drive(s.whenAny(search, s.just('idle')), 3);
    expect(outcome).toEqual(value(MESSAGES - channel.size > wanted ? 'found' : 'idle'));
  }
});

test('a lock that was held earlier hides no stop, so a loser takes no permit', async () => {
  for (let rounds = 100; rounds < 500; rounds += 20) {
    const permit = new s.Semaphore(1);
    const slow = new s.Mutex().withLock(s.just()).pipe(
      s.letValue(() => s.just().pipe(s.repeat(rounds))),
      s.letValue(() => permit.acquire()),
    );
    const { outcome } = await drive(s.whenAny(slow, s.sleep(1).pipe(s.then(() => 'late'))), 1);
    expect(permit.available).toBe(outcome.value === 'late' ? 1 : 0);
  }
});

test('in a long line, an event that has been set is not overtaken by a later timer', async () => {
  const ready = new s.ManualResetEvent();
  const callers = all.map(() => s.whenAny(ready.wait(), s.sleep(1).pipe(s.letValue(() => late))));
  const { outcome } = await drive(
    s.whenAll(
      ...callers,
      s.justFrom(() => ready.set()),
    ),
    1,
  );
  expect(outcome.kind).toBe('value');
});

test('a stop is hidden for only a few pauses from work that goes on holding one message', async () => {
  let [rounds, atStop] = [0, 0];
  const endless = filled()
    .receive()
    .pipe(s.letValue(() => s.justFrom(() => rounds++).pipe(s.repeat())));
  const { outcome } = await drive(endless, 10, (count, { stop }) => count === 0 && ((atStop = rounds), stop()));
  expect(outcome).toEqual(stopped);
  expect(rounds - atStop).toBeLessThan(4 * 2 * 128);
});

test('short work wins its race however much of the slice others have used', { timeout: 60_000 }, async () => {
  const property = fc.asyncProperty(
    keyOf(uses),
    wrapping,
    sliceLength,
    fc.nat(80),
    async (use, names, rounds, used) => {
      const parts = { other: new s.Channel(1), mutex: new s.Mutex(), semaphore: new s.Semaphore(1) };
      const ready = uses[use]({ ...parts, open: new s.ManualResetEvent(true) }).pipe(s.then(() => 'first'));
      const race = s.whenAny(wrap(names, ready), late);
      const { outcome } = await drive(
        s.checkpoint().pipe(
          s.repeat(used),
          s.letValue(() => race),
        ),
        rounds,
      );
      assert.deepEqual(outcome, value('first'));
    },
  );
  await fc.assert(property, { seed, numRuns, includeErrorInReport: true });
});

test("a loop through a user's race gives turns, although the race ends only when its loser has", async () => {
  const channel = filled();
  const waitingRace = (winner) =>
    s.create((receiver) => {
      const stop = new s.StopSource();
      let result;
      const loser = { ...receiver, env: { stopToken: stop.token }, setStopped: () => receiver.setValue(result) };
      s.never().connect(loser).start();
      winner.connect({ ...receiver, setValue: (won) => ((result = won), stop.requestStop()) }).start();
    });
  const take = s.asSender(relay(waitingRace(channel.receive())));
  const { outcome, turns } = await drive(loops.task({ take, keep: s.just }), 10);
  expect([outcome.error, turns > 2]).toEqual([expect.any(s.ClosedError), true]);
});

test('no turn falls between a check and the wait that it leads to', async () => {
  const wakeUps = new s.WaitQueue();
  const channel = filled();
  let isAsleep = false;
  const work = s.task(function* () {
    for (const message of all) {
      yield* s.whenAny(
        s.defer(() => channel.receive()),
        late,
      );
      if (message % 150 < 149) continue;
      isAsleep = true;
      yield* s.whenAny(wakeUps.wait(), s.never());
    }
  });
  for (const rounds of [1, 2, 3]) {
    const { outcome } = await drive(work.pipe(s.letError(s.ClosedError, () => s.just())), rounds, () => {
      expect(wakeUps.size).toBe(Number(isAsleep));
      isAsleep = false;
      wakeUps.wakeAll();
    });
    expect(outcome).toEqual(value());
  }
});
