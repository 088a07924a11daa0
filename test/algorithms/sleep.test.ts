import { letValue, run, sleep, sleepUntil, syncWait } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualClock, observe, stopped, value } from '../support/observe.js';

conformance('sleep', { make: (source) => sleep(0).pipe(letValue(() => source)), waitsFirst: true });
conformance('sleepUntil', { make: (source) => sleepUntil(0).pipe(letValue(() => source)), waitsFirst: true });

test.each([
  ['sleep(25)', sleep(25), 25],
  ['a negative delay', sleep(-1), 0],
  ['an endless delay', sleep(Infinity), Infinity],
  ['a date', sleepUntil(new Date(1300)), 300],
  ['a time', sleepUntil(1001), 1],
  ['a time gone by', sleepUntil(1), 0],
])("%s sets one timer on the environment's clock", (_, sender, delay) => {
  const clock = manualClock(1000);
  const { outcomes } = observe(sender, { clock });
  const timers = [...clock.timers];
  expect([outcomes, timers]).toMatchObject([[], [{ delay }]]);
  timers[0].fire();
  expect(outcomes).toEqual([value()]);
});

test('a stop ends it at once and clears the timer', () => {
  const clock = manualClock();
  const sleeping = observe(sleep(5), { clock });
  sleeping.stop();
  expect([sleeping.outcomes, clock.timers.size]).toEqual([[stopped], 0]);
});

test('a clock that throws fails the operation', () => {
  expect(observe(sleep(1), { clock: { setTimer: () => fail('broken') } }).outcomes).toEqual([error('broken')]);
});

test.each([run, syncWait])('it never ends early under $name', async (consume) => {
  for (const ms of [0.3, 1, 2.5, 4]) {
    const start = performance.now();
    await consume(sleep(ms));
    expect(performance.now() - start).toBeGreaterThanOrEqual(ms);
  }
});

test('bad arguments are named', () => {
  expect(() => sleep('1')).toThrow(
    new TypeError('sleep: expected ms to be a number of milliseconds, or Infinity, but got a string.'),
  );
  expect(() => sleep(NaN)).toThrow(RangeError);
  expect(() => sleepUntil('2030-01-01')).toThrow('sleepUntil: expected a Date or milliseconds since the epoch');
  expect(() => sleepUntil(new Date(NaN))).toThrow('sleepUntil: expected a valid date');
});
