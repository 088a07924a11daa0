import { perThread } from '../../driver/per-thread.js';
import type { Fiber, Frame } from '../fiber.js';
import { ERROR, type Completion } from '../outcome.js';
import { neverStop, type Token } from './token.js';

// An error does not say whether it came from work or from a cleanup, and may not be wrapped to say so (law 5). The
// consumer of a sequence has to know: of the errors that come once it has had enough, only a failure to close is its own.
const failures = /* @__PURE__ */ perThread('cleanupFailures.1', () => ({
  count: 0,
  /** The count at which each last came. */
  countAt: new WeakMap<object, number>(),
}));

/** Errors that are no objects cannot be told apart without being kept, so they share one entry. */
function keyOf(error: unknown): object {
  return Object(error) === error ? (error as object) : failures;
}

export function noteCleanupFailure(error: unknown): void {
  failures.countAt.set(keyOf(error), ++failures.count);
}

export function countCleanupFailures(): number {
  return failures.count;
}

/** Whether a cleanup has failed with `error` since {@link countCleanupFailures} gave `count`. */
export function isCleanupFailure(error: unknown, count: number): boolean {
  return (failures.countAt.get(keyOf(error)) ?? 0) > count;
}

function restoreToken(fiber: Fiber, { first: stop }: Frame<Token>): void {
  fiber.stop = stop;
}

/** Frames are told apart by these functions, so every copy of the library has to push the same ones. */
const frames = /* @__PURE__ */ perThread('shield.1', () => ({ restoreToken, restoreOutcome }));

/** What the fiber enters next hears no stop. */
export function shield(fiber: Fiber): void {
  if (fiber.stop === neverStop) return;
  fiber.push<Token, unknown>(frames.restoreToken, fiber.stop, undefined);
  fiber.stop = neverStop;
}

function restoreOutcome(fiber: Fiber, { first: channel, second: result }: Frame<Completion>): void {
  if (fiber.channel === ERROR) {
    if (channel !== ERROR) return noteCleanupFailure(fiber.result);
    if (fiber.result !== result) fiber.env.suppress([fiber.result]);
  }
  fiber.complete(channel, result);
}

/**
 * What the fiber enters next is shielded from stop, and afterwards the outcome that it now holds comes back. If the
 * shielded work fails, its error replaces a value or a stop, but never an earlier error (law 5).
 */
export function beginShielded(fiber: Fiber): void {
  fiber.push(frames.restoreOutcome, fiber.channel, fiber.result);
  shield(fiber);
}

/** True if the hop being entered only delivers a saved outcome; a closed scheduler must still admit it. */
export function isShieldedHop({ top }: Fiber): boolean {
  return (top?.resume === frames.restoreToken ? top.below : top)?.resume === frames.restoreOutcome;
}
