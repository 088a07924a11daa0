import { defer, just, tap } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { deliver, error, manualSender, observe, settle, stopped, value } from '../support/observe.js';

conformance('tap', { make: (source, callback) => source.pipe(tap(callback)), callsOn: 'value', dropsResult: true });

test.each([
  [value('dropped'), value('kept')],
  [error('no'), error('no')],
  [stopped, stopped],
])('waits for a sender, or a promise of one, that gives %o', async (aside, outcome) => {
  for (const wrap of [(sender) => sender, async (sender) => sender]) {
    const gate = manualSender();
    const seen = [];
    const running = observe(just('kept').pipe(tap((input) => (seen.push(input), wrap(defer(() => gate))))));
    await settle();
    expect(seen).toEqual(['kept']);
    expect(running.outcomes).toEqual([]);
    deliver(gate.receivers[0], aside);
    expect(await running.done).toEqual(outcome);
  }
});

test('refuses what is no function', () => {
  expect(() => tap(just())).toThrow(/^tap: expected a function/);
});
