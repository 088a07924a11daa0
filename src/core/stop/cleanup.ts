import type { Fiber, Next, Place } from '../fiber.js';
import { toOutcome, VALUE } from '../outcome.js';
import { resumeAtHome } from '../place/hop.js';
import { finishWith, needsFinishing } from '../promise.js';
import type { Outcome } from '../protocol.js';
import { beginShielded } from './shield.js';

/** Runs a cleanup, shielded, and then goes on with the outcome that the fiber holds now (law 6). */
export function runCleanup(fiber: Fiber, cleanup: (outcome: Outcome<unknown>) => unknown): Next {
  return finishCleanup(fiber, cleanup(beginCleanup(fiber)));
}

/** The first half of {@link runCleanup}. It returns the outcome. */
export function beginCleanup(fiber: Fiber): Outcome<unknown> {
  const outcome = toOutcome(fiber.channel, fiber.result);
  beginShielded(fiber);
  // That outcome is saved. From here the fiber holds the cleanup's own, which so far is a success.
  fiber.complete(VALUE, undefined);
  return outcome;
}

export function finishCleanup(fiber: Fiber, returned: unknown): Next {
  if (!needsFinishing('cleanup', returned)) return;
  if (!fiber.offScheduler || fiber.place.coversThread) fiber.push<Place, unknown>(resumeAtHome, fiber.place, undefined);
  return finishWith(fiber, 'cleanup', returned);
}
