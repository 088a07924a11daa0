import type { Fiber, Frame } from './fiber.js';
import { ERROR, type Completion } from './outcome.js';
import { neverStop, type Token } from './token.js';

function restoreToken(fiber: Fiber, frame: Frame<Token>): void {
  fiber.stop = frame.first;
}

/** What the fiber enters next hears no stop. */
export function shield(fiber: Fiber): void {
  if (fiber.stop === neverStop) return;
  fiber.push<Token, unknown>(restoreToken, fiber.stop, undefined);
  fiber.stop = neverStop;
}

function restoreOutcome(fiber: Fiber, { first: channel, second: result }: Frame<Completion>): void {
  if (fiber.channel === ERROR) {
    if (channel !== ERROR) return;
    if (fiber.result !== result) fiber.env.suppress([fiber.result]);
  }
  fiber.complete(channel, result);
}

/**
 * What the fiber enters next is an errand, shielded from stop, after which the outcome it now holds comes back. If the
 * errand fails, its error replaces a value or a stop, but never an earlier error (law 5).
 */
export function beginErrand(fiber: Fiber): void {
  fiber.push(restoreOutcome, fiber.channel, fiber.result);
  shield(fiber);
}

/** Whether the step being entered is a whole errand. A hop that is one carries an outcome, which it should not lose. */
export function isErrand({ top }: Fiber): boolean {
  return (top?.resume === restoreToken ? top.below : top)?.resume === restoreOutcome;
}
