import fc from 'fast-check';
import { justFrom } from 'senders';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { afterEach, beforeEach } from 'vitest';
import { observe } from '../support/observe.js';

/** Runs `actions` as one step of an operation, so that nothing they wake goes on until all are done. */
export function atOnce(actions: () => unknown) {
  const [outcome] = observe(justFrom(() => void actions())).outcomes;
  if (outcome.kind === 'error') throw outcome.error;
}

/** Keeps a pause of the machine from putting a turn of the event loop between a wake-up and its assertion. */
export function withoutTimeSlices() {
  let before;
  beforeEach(() => void (before = measureSlicesInRounds(2 ** 30)));
  afterEach(() => void measureSlicesInRounds(before));
}

/** How each run has ended so far. */
export const kinds = (runs) => runs.map(({ outcomes }) => outcomes.map(({ kind }) => kind).join() || 'waiting');

/** Checks `play` on seeded scripts of `[action, index]`, where the index picks whom the action concerns. */
export function forAllScripts(actions: string[], play: (script: [string, number][], size: number) => void) {
  const script = fc.array(fc.tuple(fc.constantFrom(...actions), fc.nat(30)), { maxLength: 50, size: 'max' });
  fc.assert(fc.property(script, fc.nat(3), play), { seed: 2300, numRuns: 100 });
}

export const pick = (list, index) => list[index % list.length];

export function remove(list, item) {
  const index = list.indexOf(item);
  if (index >= 0) list.splice(index, 1);
  return index >= 0;
}
