import { just, justError, justStopped } from 'senders';
import { expect, test } from 'vitest';
import { error, observe, stopped, stoppedSource, value } from '../support/observe.js';

test.each([
  ['just()', just(), value()],
  ['just(1)', just(1), value(1)],
  ['justError(undefined)', justError(undefined), error(undefined)],
  ['justStopped()', justStopped(), stopped],
])('%s completes inline, stopped or not', (_, sender, outcome) => {
  expect(observe(sender).outcomes).toEqual([outcome]);
  expect(observe(sender, {}, stoppedSource()).outcomes).toEqual([outcome]);
});

test('just does not await a promise', () => {
  const promise = Promise.resolve(1);
  expect(observe(just(promise)).outcomes[0].value).toBe(promise);
});
