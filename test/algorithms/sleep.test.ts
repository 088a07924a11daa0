import { letValue, run, sleep, sleepUntil, syncWait, then, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualClock, observe, relay, stopped, value } from '../support/observe.js';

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

test.each([run, syncWait])('sleepUntil never ends before its date under $name', async (consume) => {
  for (const ms of [0, 1, 2, 3]) {
    const date = Date.now() + ms;
    await consume(sleepUntil(date));
    expect(Date.now()).toBeGreaterThanOrEqual(date);
  }
});

test.each([
  ['sleep', () => sleep(5)],
  ['sleepUntil', () => sleepUntil(Date.now() + 40)],
  ["sleepUntil behind a user's adaptor", () => relay(sleepUntil(Date.now() + 40))],
])('equal deadlines of %s end in the order they started', async (_, make) => {
  // Enough of them that their starts straddle several ticks of Date.now().
  const numbers = Array.from({ length: 3000 }, (_, index) => index);
  for (const consume of [run, syncWait]) {
    const order = [];
    const sleeping = make();
    await consume(whenAll(numbers.map((number) => then(() => order.push(number))(sleeping))));
    expect(order.join()).toBe(numbers.join());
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
