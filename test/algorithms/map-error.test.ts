import { asSender, just, justError, justStopped, mapError, never, run, tapError } from 'senders';
import { expect, test } from 'vitest';
import { CALLBACK_RESULT, conformance } from '../support/conformance.js';
import { deliver, error, fail, manualSender, observe, settle, value } from '../support/observe.js';

const boom = new RangeError('boom');
const other = new Error('other');

conformance('mapError', {
  make: (source, callback) => source.pipe(mapError(callback)),
  callsOn: 'error',
  gives: { error: error(CALLBACK_RESULT) },
});

conformance('tapError', {
  make: (source, callback) => source.pipe(tapError(callback)),
  callsOn: 'error',
  dropsResult: true,
  keepsError: true,
});

test('mapError awaits a promise, and picks errors by class or by guard', async () => {
  const outcomeOf = (adaptor, source = justError(boom)) => observe(source.pipe(adaptor)).done;
  expect(await outcomeOf(mapError(async ({ message }) => message))).toEqual(error('boom'));
  expect(await outcomeOf(mapError(RangeError, () => other))).toEqual(error(other));
  expect(await outcomeOf(mapError(TypeError, () => other))).toEqual(error(boom));
  expect(await outcomeOf(mapError((each) => each === boom, String))).toEqual(error('RangeError: boom'));
  expect(await outcomeOf(mapError(RangeError, fail), just(1))).toEqual(value(1));
});

test('both name their mistakes', async () => {
  expect(() => tapError(RangeError, String)).toThrow(/^tapError: expected a callback, but got a class/);
  expect(() => mapError(RangeError)).toThrow(/^mapError: got a class but no callback/);
  expect(() => mapError(other)).toThrow(/^mapError: expected a function/);
  expect(() => mapError('ENOENT', String)).toThrow(/^mapError: expected an error class/);
  await expect(run(justError(boom).pipe(mapError(() => just())))).rejects.toThrow(/^mapError: .*use letError/);
});

test('tapError waits for a sender, and keeps the error however that ends', async () => {
  const gate = manualSender();
  const running = observe(justError(boom).pipe(tapError(async () => asSender(gate))));
  await settle();
  expect(running.outcomes).toEqual([]);
  deliver(gate.receivers[0], error(other));
  expect([running.outcomes, running.suppressed]).toEqual([[error(boom)], [[other]]]);

  for (const aside of [justStopped(), never(), justError(boom)]) {
    const again = observe(justError(boom).pipe(tapError(() => aside)));
    again.stop();
    expect([again.outcomes, again.suppressed]).toEqual([[error(boom)], []]);
  }
});
