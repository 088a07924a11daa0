import type { Fiber, Frame, Next, Place, Step } from './fiber.js';
import { VALUE } from './outcome.js';
import { arrive } from './queued-place.js';
import { toStep } from './sender.js';
import { beginShielded } from './shield.js';

function afterForeignHop(fiber: Fiber, { first: place }: Frame<Place>): void {
  if (fiber.channel === VALUE) arrive(fiber, place);
}

/** A hop that a stop can end. */
export function hopTo(fiber: Fiber, place: Place): Next {
  if (place.hop !== undefined) return place.hop;
  if (fiber.honourStop()) return;
  fiber.push<Place, unknown>(afterForeignHop, place, undefined);
  return toStep('schedule', place.scheduler.schedule(), 'the scheduler to return a sender');
}

/** Takes the fiber's outcome to `place`. No stop can end this hop, for that would lose the outcome (law 4). */
export function carryTo(fiber: Fiber, place: Place): Next {
  if (place.queue === undefined) {
    beginShielded(fiber);
    return hopTo(fiber, place);
  }
  fiber.place = place;
  fiber.offScheduler = false;
  return fiber.enqueue(place.queue);
}

export function isAt(fiber: Fiber, { scheduler, coversThread }: Place): boolean {
  return fiber.place.scheduler === scheduler && (coversThread || !fiber.offScheduler);
}

/** A frame that carries the outcome to the place it holds. */
export function resumeCarry(fiber: Fiber, { first: place }: Frame<Place>): Next {
  return carryTo(fiber, place);
}

/** Likewise, unless the fiber is there already. */
export function resumeAtHome(fiber: Fiber, { first: home }: Frame<Place>): Next {
  if (!isAt(fiber, home)) return carryTo(fiber, home);
}

export function enterHop(fiber: Fiber, { first: place }: Step<Place>): Next {
  return hopTo(fiber, place);
}
