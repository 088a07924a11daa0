import { firstValue, just, justError, justStopped, letError, never, syncWait } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, manualSender, observe, stopped, value } from '../support/observe.js';

conformance('firstValue', {
  make: (source) => firstValue(source).pipe(letError(AggregateError, ({ errors }) => justError(errors[0]))),
});

test('a failure stops nobody; the first value stops the rest, and waits for them', () => {
  const gate = manualSender();
  const race = observe(firstValue(gate, gate, gate));
  const [first, second, third] = gate.receivers;
  first.setError('lost');
  expect(third.env.stopToken.stopRequested).toBe(false);
  second.setValue('won');
  expect(third.env.stopToken.stopRequested).toBe(true);
  expect(race.outcomes).toEqual([]);
  third.setValue('late');
  expect(race).toMatchObject({ outcomes: [value('won')], suppressed: [['lost']] });
});

test("without a value, the errors come together in the children's order", () => {
  const gate = manualSender();
  const race = observe(firstValue(gate, justStopped(), justError(undefined), justError('last')));
  gate.receivers[0].setError('first');
  expect(race).toMatchObject({ outcomes: [error(expect.any(AggregateError))], suppressed: [] });
  expect(race.outcomes[0].error.errors).toEqual(['first', undefined, 'last']);
});

test('a stop from outside stays a stop, and loses no error', () => {
  const race = observe(firstValue(justError('lost'), never()));
  race.stop();
  expect(race).toMatchObject({ outcomes: [stopped], suppressed: [['lost']] });
});

test('takes an iterable, a record or nothing', () => {
  expect(syncWait(firstValue(new Set([never(), just(1)])))).toBe(1);
  expect(syncWait(firstValue({ slow: never(), fast: just(1) }))).toBe(1);
  expect(() => syncWait(firstValue())).toThrow(AggregateError);
  expect(() => firstValue(just(), Promise.resolve())).toThrow(/^firstValue: expected/);
});
