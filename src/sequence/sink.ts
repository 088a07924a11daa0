// A sequence runs as one sender, which hands each item to a sink and makes no other until the sink is done with it. So
// the consumer sets the pace, and stops, errors and cleanup are the evaluator's own.
import { honourStop, letGo, noteTaken, owesTurnAtRound, pause } from '../core/fairness.js';
import type { Fiber, Frame, Next, Place, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { resumeAtHome } from '../core/place/hop.js';
import { awaitPromise, continueWith, finishWith, needsFinishing } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { justOutcome, makeLeaf, makeSender } from '../core/sender.js';
import type { Supply } from '../core/stop/respite.js';
import { isCleanupFailure } from '../core/stop/shield.js';

/**
 * Takes an item. It returns nothing if it is done with it, or else a step to run first. If it throws, or that step gives
 * no value, the source cleans up and ends the same way.
 */
export interface Sink<T = unknown> {
  (item: T): Step | undefined;
  /** Set if it hands each item on through the evaluator. A nested sequence then adds no relay of its own. */
  readonly isRelay?: true;
}

/** How a sink says that it wants no more. */
export const LEAVE: Step = /* @__PURE__ */ justOutcome(STOPPED, undefined);

/** How a round says that it was the last. */
export const DONE: Step = /* @__PURE__ */ justOutcome(VALUE, undefined);

/**
 * For a consumer that has had enough. An error that a source ran into while it was ahead is of no concern to it, and
 * goes to `onSuppressed`. `failuresAtLeaving` is what `countCleanupFailures` gave when it left.
 */
export function setAsideUnreadError(fiber: Fiber, failuresAtLeaving: number): void {
  if (fiber.channel !== ERROR || isCleanupFailure(fiber.result, failuresAtLeaving)) return;
  fiber.env.suppress([fiber.result]);
  fiber.complete(STOPPED, undefined);
}

function resumeSink(fiber: Fiber, { first: sink }: Frame<Sink>): Next {
  if (fiber.channel === VALUE) return sink(fiber.result);
}

function enterInto(fiber: Fiber, { source, first: sink }: Step<Sink>): Next {
  fiber.push<Sink, unknown>(resumeSink, sink, undefined);
  return source;
}

/** Runs `source`, and hands its value to `sink`. */
export function into<T>(source: Step, sink: Sink<T>): Sender<never> & Step {
  return makeSender<Sink, unknown>(enterInto, source, sink as Sink, undefined);
}

/** A sink that hands each item to `sink` through the evaluator, so that the stack does not grow (law 7). */
export function viaEvaluator(sink: Sink): Sink {
  if (sink.isRelay) return sink;
  return Object.assign((item: unknown) => into(justOutcome(VALUE, item), sink), { isRelay: true as const });
}

function enterAwait(fiber: Fiber, { first: promise }: Step<PromiseLike<unknown>>): void {
  awaitPromise(fiber, promise);
}

export function awaited(promise: PromiseLike<unknown>): Step {
  return makeLeaf(enterAwait, promise);
}

function enterReturned(fiber: Fiber, { first: caller, second: returned }: Step<string>): Next {
  fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
  return continueWith(fiber, caller, returned);
}

/** Goes on with what a callback returned, and comes back to the scheduler where it started. */
export function outcomeOf(caller: string, returned: unknown): Step {
  return makeSender(enterReturned, undefined, caller, returned);
}

function enterUnfinished(fiber: Fiber, { first: caller, second: returned }: Step<string>): Next {
  fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
  return finishWith(fiber, caller, returned);
}

/** Likewise, if the value is dropped. It gives nothing if there is nothing to wait for. */
export function endOf(caller: string, returned: unknown): Step | undefined {
  return needsFinishing(caller, returned) ? makeSender(enterUnfinished, undefined, caller, returned) : undefined;
}

type Round = () => Step | undefined;

interface Looping {
  readonly round: Round;
  readonly supply: Supply;
}

function resumeLoop(fiber: Fiber, frame: Frame<Looping, boolean>): Next {
  if (fiber.channel !== VALUE) return;
  const { round, supply } = frame.first;
  for (let rested = frame.second; ; rested = false) {
    // The last item is done with. That matters only to a pause, and to a stop that came in one.
    if (fiber.respite !== undefined && fiber.takenFrom === supply) letGo(fiber);
    if (honourStop(fiber)) return;
    if ((frame.second = !rested && owesTurnAtRound(fiber, supply))) {
      if (fiber.takenFrom === supply) letGo(fiber);
      fiber.keep(frame);
      return pause(fiber);
    }
    if (fiber.takenFrom !== supply) noteTaken(fiber, supply);
    const step = round();
    if (step === undefined) continue;
    if (step !== DONE) fiber.keep(frame);
    else if (fiber.takenFrom === supply) letGo(fiber);
    return step;
  }
}

function enterLoop(fiber: Fiber, { first: round }: Step<Round>): Next {
  fiber.push(resumeLoop, { round, supply: { hasMessages: true } }, false);
  return DONE;
}

/** Calls `round`, and runs the step that it may return, until that is {@link DONE}. It honours a stop, and is fair. */
export function loop(round: Round): Step {
  return makeLeaf(enterLoop, round);
}
