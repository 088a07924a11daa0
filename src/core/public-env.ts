import { ownClockOf, publicClock } from './clock.js';
import type { FiberEnv } from './fiber-env.js';
import type { Fiber } from './fiber.js';
import type { Env } from './protocol.js';

// Enumerable, so that queries survive a user's adaptor that passes on `{ ...receiver.env, stopToken }`.
const INNER = /* @__PURE__ */ Symbol.for('senders.env');

type Carrier = Partial<Env> & { readonly [INNER]?: FiberEnv };

/** The fiber's environment as users see it. */
export function publicEnv(fiber: Fiber): Env {
  const { stop, place, env } = fiber;
  const { onSuppressed } = env;
  const carrier: Env & Carrier = {
    stopToken: stop,
    scheduler: place.scheduler,
    clock: ownClockOf(fiber) ?? publicClock,
    onSuppressed,
    [INNER]: env,
  };
  return carrier;
}

export function innerEnv(env: Partial<Env> | undefined): FiberEnv | undefined {
  return (env as Carrier | undefined)?.[INNER];
}
