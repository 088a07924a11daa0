import { ownClockOf, publicClock } from './clock.js';
import type { FiberEnv } from './fiber-env.js';
import type { Enclosing, Fiber, Place } from './fiber.js';
import type { Env } from './protocol.js';

// Enumerable, so that queries survive a user's adaptor that passes on `{ ...receiver.env, stopToken }`.
const INNER = /* @__PURE__ */ Symbol.for('senders.env.1');

/** What a user's adaptor passes on without seeing it. */
interface Inner {
  readonly env: FiberEnv;
  /** It knows more than the scheduler does, if that only wraps a remote one. */
  readonly place: Place;
  readonly enclosing: Enclosing | undefined;
}

type Carrier = Partial<Env> & { readonly [INNER]?: Inner };

/** The fiber's environment as users see it. */
export function publicEnv(fiber: Fiber, enclosing?: Enclosing): Env {
  const { stop, place, env } = fiber;
  const { onSuppressed } = env;
  const carrier: Env & Carrier = {
    stopToken: stop,
    scheduler: place.scheduler,
    clock: ownClockOf(fiber) ?? publicClock,
    onSuppressed,
    [INNER]: { env, place, enclosing },
  };
  return carrier;
}

export function innerOf(env: Partial<Env> | undefined): Inner | undefined {
  return (env as Carrier | undefined)?.[INNER];
}
