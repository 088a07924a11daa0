import { fromOutcome, intoOutcome, just, letValue, never, stoppedAsError, stoppedAsOptional, syncWait } from 'senders';
import { expect, test } from 'vitest';
import { conformance, SOURCE_ERROR, SOURCE_VALUE } from '../support/conformance.js';
import { error, observe, stopped, stoppedSource, value } from '../support/observe.js';

const instead = new Error('instead of a stop');

conformance('intoOutcome', {
  make: intoOutcome(),
  gives: { value: value(value(SOURCE_VALUE)), error: value(error(SOURCE_ERROR)), stopped: value(stopped) },
});
conformance('fromOutcome', { make: (source) => source.pipe(intoOutcome(), fromOutcome()) });
conformance('stoppedAsOptional', { make: stoppedAsOptional(), gives: { stopped: value(undefined) } });
conformance('stoppedAsError', { make: stoppedAsError(instead), gives: { stopped: error(instead) } });

test('a value that is a promise goes there and back untouched', () => {
  const promise = Promise.resolve();
  expect(observe(just(promise).pipe(intoOutcome(), fromOutcome())).outcomes[0].value).toBe(promise);
});

test('the request stands after the outcome has been changed', () => {
  expect(observe(never().pipe(stoppedAsOptional(), letValue(never)), {}, stoppedSource()).outcomes).toEqual([stopped]);
});

test.each([undefined, null, 1, { kind: 'other' }])('fromOutcome refuses %o', (input) => {
  expect(() => syncWait(just(input).pipe(fromOutcome()))).toThrow(/^fromOutcome: .* Use intoOutcome\(\) first/);
});
