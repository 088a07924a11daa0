import { currentStopToken, just, justError, syncWait, then, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { observe, stoppedSource, value } from '../support/observe.js';

const reason = just().pipe(then(() => currentStopToken().reason));

test("it is the running callback's token, and one that never stops outside", () => {
  expect(observe(reason, {}, stoppedSource('why')).outcomes).toEqual([value('why')]);
  expect(currentStopToken().stopRequested).toBe(false);
});

test("inside a group it hears of a sibling's failure", () => {
  let seen;
  observe(whenAll(justError('sibling'), reason.pipe(then((why) => (seen = why)))));
  expect(seen).toBe('sibling');
});

test('a nested run has its own, and the outer one comes back', () => {
  const both = just().pipe(then(() => [syncWait(reason), currentStopToken().reason]));
  expect(observe(both, {}, stoppedSource('outer')).outcomes).toEqual([value([undefined, 'outer'])]);
});
