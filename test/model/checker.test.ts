import { expect, test } from 'vitest';
import { check } from './checker.js';
import { isLinearizable, POP } from './collections.js';

test.each([Uint8Array, Int32Array, BigInt64Array])('finds a lost update in a %o, given a preemption', (Kind) => {
  const cell = new Kind(new SharedArrayBuffer(8));
  const increment = () => {
    const count = Atomics.load(cell, 0);
    Atomics.store(cell, 0, typeof count === 'bigint' ? count + 1n : count + 1);
  };
  const read = (thread) => {
    thread.untilQuiet();
    thread.note({ total: Number(Atomics.load(cell, 0)) });
  };
  function totals(bounds) {
    const found = new Set();
    check({ threads: [increment, increment, read], mortal: [0], verify: ([{ total }]) => found.add(total) }, bounds);
    return [...found].sort();
  }
  expect(totals({ preemptions: 0 })).toEqual([2]);
  expect(totals({ preemptions: 1 })).toEqual([1, 2]);
  expect(totals({ preemptions: 0, deaths: 1 })).toEqual([1, 2]);
  expect(Number(cell[0])).toBe(0);
});

test('visits every interleaving when the bound allows', () => {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  const threeSteps = (thread) => [1, 2, 3].forEach(() => thread.note({ saw: Atomics.add(cell, 0, 1) }));
  const sixChooseThree = 20;
  expect(check({ threads: [threeSteps, threeSteps], verify() {} }, { preemptions: 4 })).toBe(sixChooseThree);
});

test('lets overlapping calls take effect in either order, but not others', () => {
  const push = [{ call: 1 }, { result: true }].map((event) => ({ thread: 0, ...event }));
  const pop = (result) => [{ call: POP }, { result }].map((event) => ({ thread: 1, ...event }));
  const verdicts = (history) => [undefined, 1, 2].map((result) => isLinearizable(history(pop(result)), [], 1, false));
  expect(verdicts((popping) => [...push, ...popping])).toEqual([false, true, false]);
  expect(verdicts((popping) => [push[0], ...popping, push[1]])).toEqual([true, true, false]);
  expect(verdicts((popping) => [push[0], ...popping])).toEqual([true, true, false]);
});
