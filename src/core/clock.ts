import { setTimer } from '../driver/timers.js';
import type { FiberEnv } from './fiber-env.js';
import type { Clock } from './protocol.js';

export const systemClock: Clock = { now: () => Date.now(), setTimer };

export function clockOf(env: FiberEnv): Clock {
  return env.clock ?? systemClock;
}
