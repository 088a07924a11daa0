import { getEventListeners } from 'node:events';
import { just, justError, never, stopWhen } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { deliver, error, manualSender, observe, stopped, value } from '../support/observe.js';

conformance('stopWhen(sender)', { make: stopWhen(never()) });
conformance('stopWhen(signal)', { make: stopWhen(new AbortController().signal) });

test.each([
  [value(1), stopped, stopped, []],
  [stopped, stopped, stopped, []],
  [value(1), value(2), value(2), []],
  [error('trigger'), stopped, error('trigger'), []],
  [error('trigger'), value(2), value(2), [['trigger']]],
  [error('trigger'), error('source'), error('source'), [['trigger']]],
])('the trigger gives %o, and then the source %o', (fromTrigger, fromSource, outcome, suppressed) => {
  const gate = manualSender();
  const running = observe(stopWhen(gate)(gate));
  const [source, trigger] = gate.receivers;
  deliver(trigger, fromTrigger);
  expect(source.env.stopToken.stopRequested).toBe(true);
  expect(running.outcomes).toEqual([]);
  deliver(source, fromSource);
  expect(running).toMatchObject({ outcomes: [outcome], suppressed });
});

test('the end of the source stops the trigger, and waits for it', () => {
  const gate = manualSender();
  const running = observe(just(1).pipe(stopWhen(gate)));
  expect(gate.receivers[0].env.stopToken.stopRequested).toBe(true);
  expect(running.outcomes).toEqual([]);
  gate.receivers[0].setStopped();
  expect(running.outcomes).toEqual([value(1)]);
});

test("a signal's reason reaches the source, and nothing outside it", () => {
  const controller = new AbortController();
  const gate = manualSender();
  const running = observe(stopWhen(controller.signal)(gate));
  controller.abort('why');
  expect(gate.receivers[0].env.stopToken.reason).toBe('why');
  expect(running.token.stopRequested).toBe(false);
});

test('a signal that has aborted stops at once', () => {
  expect(observe(never().pipe(stopWhen(AbortSignal.abort()))).outcomes).toEqual([stopped]);
});

test('no listener is left on a signal, whatever the end', () => {
  const { signal } = new AbortController();
  for (const source of [just(), justError('no'), never()]) observe(source.pipe(stopWhen(signal))).stop();
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('refuses a controller', () => {
  expect(() => stopWhen(new AbortController())).toThrow(/^stopWhen: expected a sender or an AbortSignal/);
});
