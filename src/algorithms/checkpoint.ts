import { giveTurn, owesTurn } from '../core/fairness.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf, makeSender } from '../core/sender.js';

function enterUnlessStopped(fiber: Fiber, step: Step): Next {
  if (!fiber.honourStop()) return step.source ?? fiber.complete(VALUE, undefined);
}

function enterRound(fiber: Fiber, { first: next }: Step<Step>): Next {
  if (!fiber.honourStop()) return owesTurn(fiber) ? giveTurn(fiber, next) : next;
}

/** One round of a loop: runs `body` unless a stop has come, after a turn of the event loop if one is owed. */
export function round(body: Step | undefined): Sender<never> & Step {
  return makeLeaf<Step>(enterRound, makeSender<unknown, unknown>(enterUnlessStopped, body, undefined, undefined));
}

const CHECKPOINT = /* @__PURE__ */ round(undefined);

/**
 * Ends stopped if a stop has been requested, and gives the event loop a turn if the work has held it for a few
 * milliseconds. Put it in a loop that otherwise never waits.
 *
 * @example
 * ```ts
 * const spin = task(function* () {
 *   for (;;) yield* checkpoint();
 * });
 * await run(spin.pipe(timeout(10), intoOutcome()));
 * ```
 */
export function checkpoint(): Sender<void> {
  return CHECKPOINT;
}
