import { just, justError, justStopped, syncWait, whenAllSettled } from 'senders';
import { expect, test } from 'vitest';
import { conformance, SOURCE_ERROR, SOURCE_VALUE } from '../support/conformance.js';
import { error, manualSender, observe, stopped, value } from '../support/observe.js';

conformance('whenAllSettled', {
  make: (source) => whenAllSettled(source),
  gives: { value: value([value(SOURCE_VALUE)]), error: value([error(SOURCE_ERROR)]), stopped: value([stopped]) },
});

test("a failure stops nobody, and outcomes keep the children's order", () => {
  const gate = manualSender();
  const all = observe(whenAllSettled(gate, justError('no'), justStopped()));
  expect(gate.receivers[0].env.stopToken.stopRequested).toBe(false);
  gate.receivers[0].setValue(1);
  expect(all).toMatchObject({ outcomes: [value([value(1), error('no'), stopped])], suppressed: [] });
});

test('takes an iterable, a record or nothing', () => {
  expect(syncWait(whenAllSettled(new Set([just(1)])))).toEqual([value(1)]);
  expect(syncWait(whenAllSettled({ a: just(1), b: justStopped() }))).toEqual({ a: value(1), b: stopped });
  expect(syncWait(whenAllSettled())).toEqual([]);
  expect(() => whenAllSettled([Promise.resolve()])).toThrow(/^whenAllSettled: expected/);
});
