import { ensure, justFrom, letValue, repeat, run, sleep, sleepUntil, then, unstoppable, uponStopped } from 'senders';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { observe } from '../support/observe.js';

describe.each([0, 0.5, Date.UTC(2026, 0, 1), -1e12])('from %s', (start) => {
  test.each([
    [0.1, 10, 1],
    [16.6, 10, 166],
    [1000 / 60, 6000, 100_000],
    [1 / 3, 3, 1],
  ])('%s ms, %s times over, is %s', (step, count, total) => {
    const time = new VirtualTime(start);
    const [ticks, alarm] = [sleep(step).pipe(repeat(count)), sleep(total)].map((each) =>
      observe(each, { clock: time.clock }),
    );
    time.advance(total - 0.001);
    expect([ticks.outcomes.length, alarm.outcomes.length]).toEqual([0, 0]);
    time.advance(0.001);
    expect([ticks.outcomes.length, alarm.outcomes.length, time.now()]).toEqual([1, 1, start + total]);

    const next = observe(sleep(total), { clock: time.clock });
    for (let made = 0; made < count; made++) time.advance(step);
    expect([next.outcomes.length, time.now()]).toEqual([1, start + 2 * total]);
  });

  test.each([0.1, 0.2, 0.3, 0.7])('sleepUntil after %s ms is on time', (offset) => {
    const time = new VirtualTime(start);
    time.advance(offset);
    const alarm = observe(sleepUntil(start + 1), { clock: time.clock });
    time.advance(1 - offset);
    expect(alarm.outcomes).toHaveLength(1);
  });
});

test('fractions are as exact after a year', () => {
  const time = new VirtualTime();
  time.advance(365 * 86_400_000);
  expect(
    time.run(
      sleep(0.1).pipe(
        repeat(1000),
        then(() => time.now()),
      ),
    ),
  ).toBe(365 * 86_400_000 + 100);
});

test('advanceAsync lets promises settle before, between and after timers', async () => {
  const time = new VirtualTime();
  const seen = [];
  const note = justFrom(async () => void (await null, await null, seen.push(time.now())));
  void run(
    note.pipe(
      letValue(() => sleep(10)),
      repeat(5),
    ),
    { scheduler: time },
  );
  await time.advanceAsync(25);
  expect([seen.join(), time.now()]).toEqual(['0,10,20', 25]);
  await time.advanceAsync(5);
  expect(seen.join()).toBe('0,10,20,30');
  await Promise.all([time.advanceAsync(100), time.advanceAsync(100)]);
  expect(time.now()).toBe(230);
  await expect(time.advanceAsync(-1)).rejects.toThrow(/^VirtualTime.advanceAsync: expected ms/);
});

describe.each(['run', 'runAsync'])('maxTimers of %s', (method) => {
  const play = async (sender, maxTimers, time = new VirtualTime()) => time[method](sender, { maxTimers });

  test('allows that many', async () => {
    expect(
      await play(
        sleep(1).pipe(
          repeat(5),
          then(() => 'done'),
        ),
        5,
      ),
    ).toBe('done');
    await expect(play(sleep(1).pipe(repeat(6)), 5)).rejects.toThrow(/maxTimers \(5\)/);
  });

  test('stops an endless loop, and lets it clean up', async () => {
    const time = new VirtualTime();
    const endless = sleep(1).pipe(
      repeat(),
      ensure(() => sleep(100)),
      uponStopped(() => 'hidden'),
    );
    await expect(play(endless, 20, time)).rejects.toThrow(RangeError);
    expect(time.now()).toBe(120);
  });

  test('ends even one that cannot be stopped', async () => {
    await expect(play(sleep(1).pipe(repeat(), unstoppable()), 20)).rejects.toThrow(/maxTimers/);
  });

  test.each([-1, 0.5, '5'])('may not be %j', async (maxTimers) => {
    await expect(play(sleep(1), maxTimers)).rejects.toThrow(/expected maxTimers to be a whole number/);
  });
});
