import { just, letValue, never, timeout, TimeoutError, unstoppable } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, manualClock, observe, stopped, stoppedSource } from '../support/observe.js';

conformance('unstoppable', { make: unstoppable(), shields: true });

test('what follows hears the stop again', () => {
  expect(observe(just().pipe(unstoppable(), letValue(never)), {}, stoppedSource()).outcomes).toEqual([stopped]);
});

test('a timeout inside still works', () => {
  const clock = manualClock();
  const running = observe(never().pipe(timeout(1), unstoppable()), { clock }, stoppedSource());
  expect(running.outcomes).toEqual([]);
  for (const timer of clock.timers) timer.fire();
  expect(running.outcomes).toEqual([error(expect.any(TimeoutError))]);
});
