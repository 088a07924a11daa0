// A reader that has had an item may never ask for the next. The wait for that is no work on the item, so a stop of the
// item's producer can end it without losing anything, though the consumer itself does not hear that stop.
import { alsoHear } from '../algorithms/stop-when.js';
import { findBinding, withBinding, type FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import { makeSender } from '../core/sender.js';
import type { Token } from '../core/stop/token.js';
import { perThread } from '../driver/per-thread.js';

/** An outlet, as a wait that has been cut short sees it. */
export interface Debtor {
  /** The rest of that wait. The next producer runs it before it parts with its item, so that a stop can still reach it. */
  owed: Step | undefined;
}

/** The tokens under which an item was given, one for each outlet on its way that hides one from its consumer. */
interface HiddenStop {
  readonly token: Token;
  readonly outlet: Debtor;
  readonly earlier: HiddenStop | undefined;
}

const HIDDEN = /* @__PURE__ */ perThread('hiddenStops.1', () => ({}));

function hiddenStopsOf({ env }: Fiber): HiddenStop | undefined {
  return findBinding(env.bindings, HIDDEN)?.value as HiddenStop | undefined;
}

/** The consumer's `env`, for an item that `producer` gives. `heard` is a token whose stops the consumer knows of. */
export function withHiddenStops(env: FiberEnv, outlet: Debtor, producer: Fiber, heard: Token): FiberEnv {
  const earlier = hiddenStopsOf(producer);
  const hidden = producer.stop === heard ? earlier : { token: producer.stop, outlet, earlier };
  return hidden === undefined ? env : withBinding(env, HIDDEN, hidden);
}

function afterDemand(fiber: Fiber, { first: untilWanted, second: stops }: Frame<Step, HiddenStop[]>): void {
  if (fiber.channel !== STOPPED || fiber.stop.stopRequested) return;
  for (const { outlet } of stops) outlet.owed = untilWanted;
  fiber.complete(VALUE, undefined);
}

function enterDemand(fiber: Fiber, { source, first: outside }: Step<HiddenStop | undefined>): Next {
  const stops: HiddenStop[] = [];
  for (let each = hiddenStopsOf(fiber); each !== undefined && each !== outside; each = each.earlier) stops.push(each);
  if (stops.length > 0) fiber.push(afterDemand, source!, stops);
  for (const { token } of stops) alsoHear(fiber, token);
  return source;
}

/**
 * The step with which a sink holds its source back: `untilWanted`, unless the producer is stopped first. Another item may
 * then come too early, so the sink must be ready to run `untilWanted` before it takes one.
 *
 * @param starter - The fiber that is about to start the source. Stops that are hidden from it are another pipeline's.
 */
export function holdBack(starter: Fiber, untilWanted: Step): Step {
  return makeSender<HiddenStop | undefined, unknown>(enterDemand, untilWanted, hiddenStopsOf(starter), undefined);
}
