// Law 8 for work that holds a message or a permit when its slice runs out. Timers fire, and stops come, only in a turn.
import * as s from 'senders';
import * as q from 'senders/sequence';
import { describe, expect, test } from 'vitest';
import { stopped, value } from '../support/observe.js';
import { all, drive, filled, late, MESSAGES, restoreSlicesAfterAll } from './slices.js';

restoreSlicesAfterAll();

const consumer = ({ take, keep }) =>
  s.task(function* () {
    for (;;) yield* keep(yield* take);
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
        consumer({ take: taking(channel), keep }),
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
      consumer({ take: a.receive().pipe(s.letValue(() => b.receive())), keep: () => out.send(0).pipe(s.repeat(2)) }),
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
      s.whenAll([1, 2, 3].map(() => consumer({ take: a.receive(), keep: () => mutex.withLock(out.send(0)) }))),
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
