import { defer, just, justFrom, letValue, run, syncWait } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, observe } from '../support/observe.js';

conformance('defer', { make: (source) => defer(() => source) });
conformance('justFrom', {
  make: (source, callback) => source.pipe(letValue(() => justFrom(callback))),
  callsOn: 'value',
});

test('the callback runs at each start', () => {
  let count = 0;
  const senders = [justFrom(() => ++count), defer(() => just(++count))];
  expect([...senders, ...senders].map((sender) => syncWait(sender))).toEqual([1, 2, 3, 4]);
});

test('defer takes a promise of a value or of a sender; justFrom does not run a sender', async () => {
  const inner = just(1);
  expect(await run(defer(async () => 1))).toBe(1);
  expect(await run(defer(async () => inner))).toBe(1);
  expect(await run(justFrom(() => inner))).toBe(inner);
});

test("defer fails with its callback's throw or rejection", async () => {
  for (const callback of [() => fail('no'), async () => fail('no')]) {
    expect(await observe(defer(callback)).done).toEqual(error('no'));
  }
});

test('wrong arguments and results are named', () => {
  expect(() => defer(just())).toThrow(/^defer: expected a function/);
  expect(() => justFrom(1)).toThrow(/^justFrom: expected a function/);
  expect(() => syncWait(defer(function* () {}))).toThrow(/^defer: the callback returned a generator/);
});
