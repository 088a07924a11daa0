import { continuesOn, eventLoopScheduler, getScheduler, just, letValue, microtaskScheduler, never } from 'senders';
import { readEnv, run, syncWait, whenAny } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { deliver, error, manualSender, observe, stopped, value } from '../support/observe.js';

conformance('whenAny', { make: (source) => whenAny(source) });

test.each([value(1), error('won'), stopped])(
  '%o wins; losers are stopped and awaited, and their errors kept',
  (won) => {
    const gate = manualSender();
    const race = observe(whenAny(gate, gate, gate, gate));
    const [first, winner, third, fourth] = gate.receivers;
    deliver(winner, won);
    expect(first.env.stopToken.stopRequested).toBe(true);
    third.setError('a');
    first.setError('b');
    expect(race.outcomes).toEqual([]);
    fourth.setValue('late');
    expect(race).toMatchObject({ outcomes: [won], suppressed: [['a', 'b']] });
  },
);

test('of inline children the leftmost wins, and the rest start stopped', () => {
  expect(syncWait(whenAny(just(1), just(2), never()))).toBe(1);
});

test('ends on the scheduler where it started', async () => {
  const race = whenAny(never(), just().pipe(continuesOn(eventLoopScheduler)));
  expect(await run(race.pipe(letValue(() => readEnv(getScheduler))))).toBe(microtaskScheduler);
});

test('takes an iterable or a record, but not an empty one', () => {
  expect(syncWait(whenAny(new Set([never(), just(1)])))).toBe(1);
  expect(syncWait(whenAny({ slow: never(), fast: just(1) }))).toBe(1);
  for (const args of [[], [[]], [{}]]) expect(() => whenAny(...args)).toThrow(/^whenAny: .* use never\(\)/);
});
