import type { Outcome } from './protocol.js';

export const VALUE = 0;
export const ERROR = 1;
export const STOPPED = 2;

/** Which of a receiver's three methods an outcome is meant for. */
export type Completion = typeof VALUE | typeof ERROR | typeof STOPPED;

export function toOutcome(channel: Completion, result: unknown): Outcome<unknown> {
  if (channel === VALUE) return { kind: 'value', value: result };
  return channel === ERROR ? { kind: 'error', error: result } : { kind: 'stopped' };
}
