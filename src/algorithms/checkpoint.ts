import { honourStop, owesTurnAtRound, pause } from '../core/fairness.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';

function resumeRound(fiber: Fiber, { first: body }: Frame<Step | undefined>): Next {
  if (!honourStop(fiber)) return body;
}

function enterRound(fiber: Fiber, { first: body }: Step<Step | undefined>): Next {
  if (honourStop(fiber)) return;
  fiber.complete(VALUE, undefined);
  if (!owesTurnAtRound(fiber)) return body;
  fiber.push<Step | undefined, unknown>(resumeRound, body, undefined);
  return pause(fiber);
}

/** One round of a loop: runs `body` unless a stop has come, after a turn of the event loop if one is owed. */
export function round(body: Step | undefined): Sender<never> & Step {
  return makeLeaf(enterRound, body);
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
