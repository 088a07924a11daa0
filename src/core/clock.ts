import { captureContext } from '../driver/host.js';
import { setTimer } from '../driver/timers.js';
import type { Fiber } from './fiber.js';
import type { Clock } from './protocol.js';

export const systemClock: Clock = { now: () => Date.now(), setTimer };

/** The system clock as users get it. Timers share one host timer, so a callback has to bring its context (law 10). */
export const publicClock: Clock = {
  now: () => Date.now(),
  setTimer(delay, callback) {
    const context = captureContext();
    return setTimer(delay, () => context.runInAsyncScope(callback));
  },
};

/** The default `fallback` is for callbacks that only resume a fiber, which restores its own context. */
export function clockOf(fiber: Fiber, fallback = systemClock): Clock {
  return fiber.place.scheduler.clock ?? fiber.env.clock ?? fallback;
}
