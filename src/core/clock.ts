import { captureContext } from '../driver/host.js';
import { setTimer, setTimerAt } from '../driver/timers.js';
import { checkDelay, checkFunction } from './checks.js';
import type { Fiber } from './fiber.js';
import type { Clock } from './protocol.js';

export const systemClock: Clock = { now: () => Date.now(), setTimer };

/** The system clock as users get it. Timers share one host timer, so a callback has to bring its context (law 10). */
export const publicClock: Clock = {
  now: () => Date.now(),
  setTimer(delay, callback) {
    // A deadline of NaN at the top of the heap would hold up every timer of the thread.
    checkDelay('clock.setTimer', 'delay', delay);
    checkFunction('clock.setTimer', callback);
    const context = captureContext();
    return setTimer(Math.max(delay, 0), () => context.runInAsyncScope(callback));
  },
};

/** The default `fallback` is for callbacks that only resume a fiber, which restores its own context. */
export function clockOf(fiber: Fiber, fallback = systemClock): Clock {
  return fiber.place.scheduler.clock ?? fiber.env.clock ?? fallback;
}

/** Sets a timer for a time on `clock`. The callback may only resume a fiber. */
export function setAlarm(clock: Clock, time: number, callback: () => void): () => void {
  if (clock === systemClock || clock === publicClock) return setTimerAt(time, callback);
  return clock.setTimer(Math.max(time - clock.now(), 0), callback);
}
