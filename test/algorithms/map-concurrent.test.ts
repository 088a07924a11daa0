import { just, justError, mapConcurrent, run, startsOn, syncWait, then } from 'senders';
import { expect, onTestFinished, test, vi } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { conformance, SOURCE_VALUE } from '../support/conformance.js';
import {
  error,
  fail,
  manualScheduler,
  manualSender,
  observe,
  relay,
  settle,
  stopped,
  value,
} from '../support/observe.js';

conformance('mapConcurrent', {
  make: (source) => mapConcurrent([source], (item) => item, { concurrency: 1 }),
  gives: { value: value([SOURCE_VALUE]) },
  waitsFirst: true,
});

/** Keeps a slow machine from adding turns of the event loop that the test does not expect. */
function sliceAfter(rounds) {
  const before = measureSlicesInRounds(rounds);
  onTestFinished(() => void measureSlicesInRounds(before));
}

function counting(close = () => ({})) {
  const items = {
    taken: 0,
    next: () => ({ value: items.taken++ }),
    return: vi.fn(close),
    [Symbol.iterator]: () => items,
  };
  return items;
}

test('gives results in order, from senders or promises', async () => {
  const callback = (item, index) => (index % 2 ? just(item + index) : Promise.resolve(item + index));
  expect(await run(mapConcurrent(new Set('abc'), callback))).toEqual(['a0', 'b1', 'c2']);
  expect(syncWait(mapConcurrent([], fail))).toEqual([]);
});

test('reads an item only when there is room, and after a failure closes the iterator and waits', () => {
  sliceAfter(1000);
  const [items, gate] = [counting(), manualSender()];
  const map = observe(mapConcurrent(items, () => gate, { concurrency: 2 }));
  expect(items.taken).toBe(2);
  gate.receivers[1].setValue();
  expect(items.taken).toBe(3);
  gate.receivers[2].setError('failed');
  expect(items.return).toHaveBeenCalledOnce();
  expect([map.outcomes, gate.receivers[0].env.stopToken.reason]).toEqual([[], 'failed']);
  gate.receivers[0].setValue();
  expect([map.outcomes, items.taken]).toEqual([[error('failed')], 3]);
});

test.each([
  ['throws', () => fail('failed')],
  ['rejects', async () => fail('failed')],
])('a callback that %s fails it', async (_, callback) => {
  const map = observe(mapConcurrent(counting(), callback, { concurrency: 1 }));
  expect([await map.done, map.suppressed]).toEqual([error('failed'), []]);
});

test('an iterator that throws fails it, and is not closed', () => {
  const items = Object.assign(counting(), { next: () => fail('unreadable') });
  expect(observe(mapConcurrent(items, just)).outcomes).toEqual([error('unreadable')]);
  expect(items.return).not.toHaveBeenCalled();
});

test('a failure to close the iterator is suppressed after an error', () => {
  const map = observe(
    mapConcurrent(
      counting(() => fail('not closed')),
      justError,
    ),
  );
  expect([map.outcomes, map.suppressed]).toEqual([[error(0)], [['not closed']]]);
});

test.each([
  ['an array', [1], value([1])],
  ['a set', new Set([1]), value([1])],
  ['a map', new Map([[1, 1]]), value([1])],
  ['a typed array', new Uint8Array(1), value([1])],
  ['an array with more to come', [1, 2], stopped],
  ['a set with more to come', new Set([1, 2]), stopped],
])('a stop that skips no item keeps the values: %s', (_, items, outcome) => {
  const gate = manualSender();
  const map = observe(mapConcurrent(items, () => gate, { concurrency: 1 }));
  map.stop();
  gate.receivers[0].setValue(1);
  expect(map.outcomes).toEqual([outcome]);
});

test('its items start, and it completes, on its scheduler although it gave the event loop a turn', async () => {
  sliceAfter(2);
  const home = manualScheduler();
  const items = mapConcurrent(new Array(200), () => home.isRunning);
  const map = observe(startsOn(home, items.pipe(then((seen) => [...new Set([...seen, home.isRunning])]))));
  home.drain();
  expect(map.outcomes).toEqual([]);
  while (map.outcomes.length === 0) await settle().then(home.drain);
  expect(map.outcomes).toEqual([value([true])]);
});

test('the callback may return a plain value, a promise, a sender or an object with connect', async () => {
  const results = [1, undefined, null, { a: 1 }, Promise.resolve(2), just(3), relay(just(4)), Promise.resolve(just(5))];
  expect(await run(mapConcurrent(results, (result) => result))).toEqual([1, undefined, null, { a: 1 }, 2, 3, 4, 5]);
});

test('bad arguments are named', () => {
  expect(() => mapConcurrent(3, just)).toThrow('mapConcurrent: expected an iterable, but got 3');
  expect(() => mapConcurrent(just([1]), just)).toThrow('mapConcurrent: expected an iterable, but got a sender');
  expect(() => mapConcurrent([])).toThrow('mapConcurrent: expected a function');
  expect(() => mapConcurrent([], just, 4)).toThrow('expected options, such as { concurrency: 4 }');
  expect(() => mapConcurrent([], just, { concurrency: '4' })).toThrow(TypeError);
  for (const concurrency of [0, -1, 1.5, NaN]) {
    const message = `mapConcurrent: expected concurrency to be a whole number of at least 1, or Infinity, but got ${concurrency}.`;
    expect(() => mapConcurrent([], just, { concurrency })).toThrow(new RangeError(message));
  }
});
