import { clockOf, setAlarm } from '../core/clock.js';
import { honourStop } from '../core/fairness.js';
import type { Fiber, Step } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { checkDelay, wrongType } from '../util/checks.js';

function parkOnTimer(fiber: Fiber, clearTimer: () => void): void {
  fiber.park('timer', {
    cancel() {
      clearTimer();
      fiber.resume(STOPPED, undefined);
    },
  });
}

export function sleepFor(fiber: Fiber, delay: number): void {
  if (honourStop(fiber)) return;
  const clearTimer = clockOf(fiber).setTimer(Math.max(delay, 0), () => fiber.resume(VALUE, undefined));
  parkOnTimer(fiber, clearTimer);
}

function enterSleep(fiber: Fiber, { first: ms }: Step<number>): void {
  sleepFor(fiber, ms);
}

function enterSleepUntil(fiber: Fiber, { first: time }: Step<number>): void {
  if (honourStop(fiber)) return;
  const clearTimer = setAlarm(clockOf(fiber), time, () => fiber.resume(VALUE, undefined));
  parkOnTimer(fiber, clearTimer);
}

/**
 * Completes no sooner than `ms` milliseconds after its start, on a monotonic clock. Any length works, up to `Infinity`.
 * A stop ends it at once.
 *
 * @example
 * ```ts
 * await run(sleep(10));
 * ```
 */
export function sleep(ms: number): Sender<void> {
  checkDelay('sleep', 'ms', ms);
  return makeLeaf(enterSleep, ms);
}

/**
 * Sleeps until a date, or a time in milliseconds since the epoch. The delay is worked out at the start, so setting the
 * system's clock after that does not change it. Sleeps until the same date end in the order they started.
 *
 * @example
 * ```ts
 * await run(sleepUntil(new Date(Date.now() + 10)));
 * ```
 */
export function sleepUntil(date: Date | number): Sender<void> {
  const time = typeof date === 'number' ? date : date?.getTime?.();
  if (typeof time !== 'number') throw wrongType('sleepUntil', 'a Date or milliseconds since the epoch', date);
  if (Number.isNaN(time)) throw new RangeError('sleepUntil: expected a valid date, but got an invalid one.');
  return makeLeaf(enterSleepUntil, time);
}
