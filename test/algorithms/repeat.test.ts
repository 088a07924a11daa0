import { just, justFrom, repeat, repeatUntil, run, syncWait, timeout, TimeoutError } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { deliver, error, manualSender, observe, settle, stopped, value } from '../support/observe.js';

conformance('repeat', { make: repeat(1), gives: { value: value() }, checksFirst: true });
conformance('repeatUntil', {
  make: (source, callback) => source.pipe(repeatUntil(callback)),
  callsOn: 'value',
  dropsResult: true,
  checksFirst: true,
});

function counter() {
  const state = { count: 0, next: justFrom(() => ++state.count) };
  return state;
}

test.each([0, 3, 1_000_000])('repeat(%i) counts afresh at each start', (n) => {
  const state = counter();
  const sender = state.next.pipe(repeat(n));
  syncWait(sender);
  syncWait(sender);
  expect(state.count).toBe(2 * n);
});

test('repeatUntil gives the value that passed, and awaits its predicate', async () => {
  expect(syncWait(counter().next.pipe(repeatUntil((n) => n === 100_000)))).toBe(100_000);
  expect(await run(counter().next.pipe(repeatUntil(async (n) => n === 3)))).toBe(3);
});

const endless = { repeat: repeat(), repeatUntil: repeatUntil(() => false) };

for (const [name, loop] of Object.entries(endless)) {
  test.each([error('no'), stopped])(`${name} ends with a later round's %o`, async (outcome) => {
    const gate = manualSender();
    const looping = observe(loop(gate));
    gate.receivers[0].setValue();
    await settle();
    deliver(gate.receivers[1], outcome);
    expect(await looping.done).toEqual(outcome);
  });

  test(`${name} starts no round after a stop`, async () => {
    const gate = manualSender();
    const looping = observe(loop(gate));
    looping.stop();
    gate.receivers[0].setValue();
    expect(await looping.done).toEqual(stopped);
    expect(gate.receivers).toHaveLength(1);
  });

  test(`a timeout ends an endless ${name}, under run and under syncWait`, async () => {
    const sender = just().pipe(loop, timeout(name === 'repeat' ? 50 : 1));
    await expect(run(sender)).rejects.toThrow(TimeoutError);
    expect(() => syncWait(sender)).toThrow(TimeoutError);
  });
}

test('wrong arguments are named', () => {
  for (const n of [-1, 0.5, NaN, '3', null]) expect(() => repeat(n)).toThrow(/^repeat: expected n/);
  expect(() => repeatUntil(true)).toThrow(/^repeatUntil: expected a function/);
});
