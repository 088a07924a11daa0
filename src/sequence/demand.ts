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

/** One for each outlet on an item's way that hides its producer's stop from its consumer. */
interface HiddenStop {
  /** It hears the earlier ones too. */
  readonly token: Token;
  readonly outlet: Debtor;
  readonly earlier: HiddenStop | undefined;
}

const HIDDEN = /* @__PURE__ */ perThread('hiddenStops.1', () => ({}));

function hiddenStopsOf({ env }: Fiber): HiddenStop | undefined {
  return findBinding(env.bindings, HIDDEN)?.value as HiddenStop | undefined;
}

/** The consumer's `env`, for an item that `producer` gives. `heard` is a token whose stops the consumer knows of. */
export function hideStop(producer: Fiber, outlet: Debtor, env: FiberEnv, heard: Token): FiberEnv {
  const earlier = hiddenStopsOf(producer);
  if (producer.stop === heard) return earlier === undefined ? env : withBinding(env, HIDDEN, earlier);
  if (earlier !== undefined) alsoHear(producer, earlier.token);
  return withBinding(env, HIDDEN, { token: producer.stop, outlet, earlier });
}

type Holding = Step<HiddenStop | undefined>;

function afterDemand(
  fiber: Fiber,
  { first: { source, first: outside }, second: nearest }: Frame<Holding, HiddenStop>,
): void {
  if (fiber.channel !== STOPPED || fiber.stop.stopRequested) return;
  for (let each: HiddenStop | undefined = nearest; each && each !== outside; each = each.earlier)
    each.outlet.owed = source;
  fiber.complete(VALUE, undefined);
}

function enterDemand(fiber: Fiber, holding: Holding): Next {
  const nearest = hiddenStopsOf(fiber);
  if (nearest === undefined || nearest === holding.first) return holding.source;
  fiber.push(afterDemand, holding, nearest);
  alsoHear(fiber, nearest.token);
  return holding.source;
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
