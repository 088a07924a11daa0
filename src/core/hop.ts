import type { Fiber, Frame, Next, Place, Step } from './fiber.js';
import { VALUE } from './outcome.js';
import { arrive } from './queued-place.js';
import { toStep } from './sender.js';
import { beginErrand } from './shield.js';

function afterForeignHop(fiber: Fiber, frame: Frame<Place>): void {
  if (fiber.channel === VALUE) arrive(fiber, frame.first);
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
    beginErrand(fiber);
    return hopTo(fiber, place);
  }
  fiber.place = place;
  fiber.away = false;
  return fiber.enqueue(place.queue);
}

export function isAt(fiber: Fiber, { scheduler, ambient }: Place): boolean {
  return fiber.place.scheduler === scheduler && (ambient || !fiber.away);
}

/** A frame that carries the outcome to the place it holds. */
export function resumeCarry(fiber: Fiber, frame: Frame<Place>): Next {
  return carryTo(fiber, frame.first);
}

/** Likewise, unless the fiber is there already. */
export function resumeAtHome(fiber: Fiber, frame: Frame<Place>): Next {
  if (!isAt(fiber, frame.first)) return carryTo(fiber, frame.first);
}

export function enterHop(fiber: Fiber, step: Step<Place>): Next {
  return hopTo(fiber, step.first);
}
