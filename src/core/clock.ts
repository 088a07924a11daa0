import { captureContext } from '../driver/context.js';
import { setLoneTimer, timers } from '../driver/host-timer.js';
import { hasFakeClock, now } from '../driver/host.js';
import { setTimer, setTimerAt } from '../driver/timers.js';
import { checkListener, wrongType } from '../util/checks.js';
import type { InterleavingClock } from './fiber-env.js';
import type { Fiber } from './fiber.js';
import type { Clock } from './protocol.js';

/** It is a symbol so that it cannot clash with a method of a user's clock. */
export const ALARM: unique symbol = /* @__PURE__ */ Symbol.for('senders.alarm') as never;

/** A clock of ours that can set a timer for a date. Subtracting `now()` to get a delay would lose precision. */
export interface AlarmClock extends Clock {
  [ALARM]?(time: number, callback: () => void): () => void;
}

const systemClock: Clock = { now: () => Date.now(), setTimer };

/** The system clock as users get it. */
export const publicClock: Clock = {
  now: () => Date.now(),
  setTimer(delay, callback) {
    // A deadline of NaN at the top of the heap would hold up every timer of the thread.
    if (typeof delay !== 'number' || Number.isNaN(delay))
      throw wrongType('clock.setTimer', 'delay to be a number', delay);
    checkListener('clock.setTimer', callback);
    // No timer knows its caller's async context, so the callback brings it (law 10).
    const context = captureContext();
    return (timers.setTimer ?? setLoneTimer)(Math.max(delay, 0), () => context.runInAsyncScope(callback));
  },
};

/** It keeps steady readings close to the calendar's, for a test that installs its clock or takes it away. */
const ORIGIN = /* @__PURE__ */ (() => Date.now() - now())();

/**
 * Milliseconds for measuring how long something takes. It is `clock.now()`, except on the system's clock, which is the
 * default: there it has a fraction, and setting the date does not move it. Fake timers do.
 *
 * @example
 * ```ts
 * const stamp = readEnv(({ clock }) => steadyNow(clock));
 * ```
 */
export function steadyNow(clock: Clock = publicClock): number {
  if (clock === publicClock && !hasFakeClock()) return ORIGIN + now();
  if (typeof clock?.now !== 'function') throw wrongType('steadyNow', 'a clock, such as env.clock', clock);
  return clock.now();
}

/** The clock of the fiber's scheduler, or else of its environment. `undefined` stands for the system clock. */
export function ownClockOf(fiber: Pick<Fiber, 'place' | 'env'>): InterleavingClock | undefined {
  return fiber.place.scheduler.clock ?? fiber.env.clock;
}

export const HOLD: unique symbol = /* @__PURE__ */ Symbol.for('senders.hold') as never;

/** A test's clock, which stands still while its work waits for a child process. */
export interface HoldableClock extends Clock {
  /** Returns what lets it go on. */
  [HOLD]?(): () => void;
}

/** The fiber waits for something that takes real time and no virtual time, until the returned function is called. */
export function holdClock(fiber: Fiber): (() => void) | undefined {
  return (ownClockOf(fiber) as HoldableClock | undefined)?.[HOLD]?.();
}

/** For callbacks that only resume a fiber, which restores its own context. */
export function clockOf(fiber: Fiber): Clock {
  const clock = ownClockOf(fiber);
  return clock == null || clock === publicClock ? systemClock : clock;
}

/** Sets a timer for a time on `clock`. The callback may only resume a fiber. */
export function setAlarm(clock: AlarmClock, time: number, callback: () => void): () => void {
  if (clock === systemClock) return setTimerAt(time, callback);
  if (ALARM in clock) return clock[ALARM]!(time, callback);
  return clock.setTimer(Math.max(time - clock.now(), 0), callback);
}
