import { just, justError, justStopped, schedule, syncWait, then, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { conformance, SOURCE_VALUE } from '../support/conformance.js';
import { error, manualScheduler, manualSender, observe, relay, value } from '../support/observe.js';

conformance('whenAll', { make: (source) => whenAll(just(1), source), gives: { value: value([1, SOURCE_VALUE]) } });

test.each([
  ['nothing', whenAll(), []],
  ['one sender', whenAll(just(1)), [1]],
  ['one hand-written sender', whenAll(relay(just(1))), [1]],
  ['an array', whenAll([just(1), just(2)]), [1, 2]],
  ['a set', whenAll(new Set([just(1)])), [1]],
  ['an iterator', whenAll([just(1), just(2)].values()), [1, 2]],
  ['a record', whenAll({ a: just(1), connect: just(2) }), { a: 1, connect: 2 }],
  ['an empty record', whenAll({}), {}],
  ['a record with any key', whenAll({ ['__proto__']: just(1) }), { ['__proto__']: 1 }],
])('takes %s, and gives a new result at each run', (_, sender, expected) => {
  const [first, second] = [syncWait(sender), syncWait(sender)];
  expect([first, second]).toEqual([expected, expected]);
  expect(first).not.toBe(second);
});

test('changing the array afterwards changes nothing', () => {
  const senders = [just(1)];
  const all = whenAll(senders);
  senders.push(just(2));
  expect(syncWait(all)).toEqual([1]);
});

test('the siblings of a failed child still start, see its error as the reason, and are awaited', () => {
  const gate = manualSender();
  const run = observe(whenAll(justError('first'), gate, gate));
  expect(gate.receivers.map(({ env }) => env.stopToken.reason)).toEqual(['first', 'first']);
  gate.receivers[1].setError('second');
  expect([run.outcomes, run.token.stopRequested]).toEqual([[], false]);
  gate.receivers[0].setError('third');
  expect([run.outcomes, run.suppressed]).toEqual([[error('first')], [['second', 'third']]]);
});

test('an error beats an earlier stop', () => {
  expect(observe(whenAll(justStopped(), justError('late'))).outcomes).toEqual([error('late')]);
});

test('it hops home only if a child ended elsewhere', () => {
  const [home, away] = [manualScheduler(), manualScheduler()];
  const isHome = then(() => home.isRunning);
  const stayed = observe(whenAll(just(), schedule(home)).pipe(isHome), { scheduler: home });
  const strayed = observe(whenAll(just(), schedule(away)).pipe(isHome), { scheduler: home });
  away.drain();
  expect(home.hops.size).toBe(2);
  home.drain();
  expect([stayed.outcomes, strayed.outcomes]).toEqual([[value(true)], [value(true)]]);
  expect(observe(whenAll(just(1)), { scheduler: home }).outcomes).toEqual([value([1])]);
});

test('bad arguments are named', () => {
  expect(() => whenAll(just(), 1)).toThrow('whenAll: expected a sender, but got 1');
  expect(() => whenAll([Promise.resolve()])).toThrow('but got a promise. Wrap the call that makes it: fromPromise');
  expect(() => whenAll({ a: just })).toThrow('but got a function. Call it if it makes a sender');
  expect(() => whenAll('text')).toThrow('but got a string');
});
