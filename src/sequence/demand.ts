// A reader that has had an item may never ask for the next. The wait for that is no work on the item, so a stop of the
// item's producer can end it without losing anything, though the consumer itself does not hear that stop.
import { alsoHear } from '../algorithms/stop-when.js';
import { findBinding, withBinding, type FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import { makeSender } from '../core/sender.js';
import type { Token } from '../core/stop/token.js';
import { perThread } from '../driver/per-thread.js';

/** The tokens under which an item was given, one for each outlet on its way that hides one from its consumer. */
interface HiddenStop {
  readonly token: Token;
  readonly earlier: HiddenStop | undefined;
}

const HIDDEN = /* @__PURE__ */ perThread('hiddenStops.1', () => ({}));

function hiddenStopsOf({ env }: Fiber): HiddenStop | undefined {
  return findBinding(env.bindings, HIDDEN)?.value as HiddenStop | undefined;
}

/** The consumer's `env`, for an item that `producer` gives. `heard` is a token whose stops the consumer knows of. */
export function withHiddenStops(env: FiberEnv, producer: Fiber, heard: Token): FiberEnv {
  const earlier = hiddenStopsOf(producer);
  const hidden = producer.stop === heard ? earlier : { token: producer.stop, earlier };
  return hidden === undefined ? env : withBinding(env, HIDDEN, hidden);
}

function afterDemand(fiber: Fiber): void {
  if (fiber.channel === STOPPED && !fiber.stop.stopRequested) fiber.complete(VALUE, undefined);
}

function enterDemand(fiber: Fiber, { source }: Step): Next {
  let hidden = hiddenStopsOf(fiber);
  if (hidden !== undefined) fiber.push<unknown, unknown>(afterDemand, undefined, undefined);
  for (; hidden !== undefined; hidden = hidden.earlier) alsoHear(fiber, hidden.token);
  return source;
}

/**
 * The step with which a sink holds its source back: `untilWanted`, unless the producer is stopped first. Another item may
 * then come too early, so the sink must be ready to run `untilWanted` before it takes one.
 */
export function holdBack(untilWanted: Step): Step {
  return makeSender<unknown, unknown>(enterDemand, untilWanted, undefined, undefined);
}
