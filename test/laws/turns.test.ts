// Law 8: wherever the thread's slice runs out, the turn that follows loses nothing and decides no race. Slices are measured
// in rounds here, so a number picks the point at which that happens. Timers fire, and stops come, only during a turn.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import * as s from 'senders';
import * as q from 'senders/sequence';
import { expect, test } from 'vitest';
import { relay, stopped, value } from '../support/observe.js';
import { all, drive, filled, late, restoreSlicesAfterAll } from './slices.js';

const numRuns = Math.ceil(Number(process.env.LAW_RUNS ?? 1500) / 3);
const seed = Number(process.env.LAW_SEED ?? 2300);

restoreSlicesAfterAll();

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
