import { captureContext } from '../driver/host.js';
import { setTimer } from '../driver/timers.js';
import type { FiberEnv } from './fiber-env.js';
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

/** For callbacks that only resume a fiber, which restores its own context. */
export function clockOf(env: FiberEnv): Clock {
  return env.clock ?? systemClock;
}
