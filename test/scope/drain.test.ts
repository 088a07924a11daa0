import { ClosedError, CountingScope, currentStopToken, ensure, justFrom, letValue, never, run, sleep } from 'senders';
import { just, syncWait, then, timeout, TimeoutError, whenAll } from 'senders';
import { VirtualTime } from 'senders/testing';
import { expect, test } from 'vitest';
import { fail, manualClock, manualSender, observe, stoppedSource, value } from '../support/observe.js';

/** The virtual time at which `finish(scope)` ends, for a scope that holds `work`. */
function endOf(work, finish) {
  const time = new VirtualTime();
  const scope = new CountingScope();
  time.run(justFrom(() => scope.spawn(work)).pipe(letValue(() => finish(scope))));
  return time.now();
}

test('it ends with the work, if that ends in time', () => {
  expect([100, Infinity].map((ms) => endOf(sleep(30), (scope) => scope.drain(ms)))).toEqual([30, 30]);
});

test('at the deadline it stops the work, and then waits for its cleanup', () => {
  const work = never().pipe(ensure(() => sleep(7)));
  expect([100, 0, -5].map((ms) => endOf(work, (scope) => scope.drain(ms)))).toEqual([107, 7, 7]);
});

test('of two drains, the earlier deadline ends both', () => {
  expect(endOf(never(), (scope) => whenAll(scope.drain(100), scope.drain(20)))).toBe(20);
});

test('a stop neither ends it nor reaches the work', () => {
  expect(endOf(never(), (scope) => scope.drain(100).pipe(timeout(1)))).toBe(100);
});

test('it closes the scope when it starts, even under a stop, and not before', () => {
  const scope = new CountingScope();
  const work = manualSender();
  const drain = scope.drain(1);
  scope.spawn(work);
  const { outcomes } = observe(drain, { clock: manualClock() }, stoppedSource());
  expect(() => scope.spawn(just())).toThrow(ClosedError);
  expect(outcomes).toEqual([]);
  work.receivers[0].setValue();
  expect(outcomes).toEqual([value()]);
});

test('it leaves no timer, and may be run again', () => {
  const clock = manualClock();
  const scope = new CountingScope();
  const work = manualSender();
  scope.spawn(work);
  const drain = scope.drain(1000);
  observe(drain, { clock });
  expect(clock.timers.size).toBe(1);
  work.receivers[0].setValue();
  expect([observe(drain, { clock }).outcomes, clock.timers.size]).toEqual([[value()], 0]);
});

test.each([run, syncWait])('the work hears a TimeoutError, and its own error goes to onError: %o', async (consume) => {
  const [errors, failure] = [[], new Error('meant')];
  const scope = new CountingScope({ onError: (error) => errors.push(error) });
  let token;
  const work = justFrom(() => (token = currentStopToken())).pipe(letValue(never));
  scope.spawn(work.pipe(ensure(() => fail(failure))));
  expect(await consume(scope.drain(1).pipe(then(() => errors)))).toEqual([failure]);
  expect(token.reason).toBeInstanceOf(TimeoutError);
});

test.each([undefined, NaN, '5', { timeout: 5 }])('%o is refused at once', (ms) => {
  expect(() => new CountingScope().drain(ms)).toThrow(/^drain: expected ms/);
});
