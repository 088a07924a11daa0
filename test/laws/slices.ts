// For tests in which slices are measured in rounds, so that a number picks the point at which one runs out.
import { setImmediate as turn } from 'node:timers/promises';
import * as s from 'senders';
import { afterAll } from 'vitest';
import { measureSlicesInRounds } from '../../src/driver/slice.js';
import { manualClock, observe } from '../support/observe.js';

export const MESSAGES = 1500;
export const all = Array.from({ length: MESSAGES }, (_, index) => index);
export const late = s.justError(new Error('A sender that was ready at once lost its race.'));

export function restoreSlicesAfterAll() {
  const roundsBefore = measureSlicesInRounds(0);
  measureSlicesInRounds(roundsBefore);
  afterAll(() => void measureSlicesInRounds(roundsBefore));
}

export function filled() {
  const channel = new s.Channel(Infinity);
  s.syncWait(s.whenAll(all.map((message) => channel.send(message))));
  channel.close();
  return channel;
}

/** Gives `sender` turn after turn until it ends, and calls `inTurn` in each with the count so far. */
export async function drive(sender, rounds, inTurn = (_count, _operation) => {}) {
  await turn();
  measureSlicesInRounds(rounds);
  const clock = manualClock();
  const operation = observe(sender, { clock });
  let turns = 0;
  for (; operation.outcomes.length === 0; await turn()) {
    for (const timer of clock.timers) timer.fire();
    inTurn(turns++, operation);
  }
  return { outcome: operation.outcomes[0], turns };
}
