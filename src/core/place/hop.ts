import { honourStop } from '../fairness.js';
import type { Fiber, Frame, Next, Place, Step } from '../fiber.js';
import { VALUE } from '../outcome.js';
import type { Scheduler } from '../protocol.js';
import { defaultPlace, makeLeaf, toStep } from '../sender.js';
import { beginShielded } from '../stop/shield.js';
import { arrive } from './place.js';

function enterArrival(fiber: Fiber, { first: place }: Step<Place>): void {
  arrive(fiber, place);
}

/**
 * A place for `scheduler` that work comes back to at once, without calling `schedule`. With `remote`, it stands for a
 * user's scheduler that wraps a remote one.
 */
export function standIn(scheduler: Scheduler, remote: Place['remote']): Place {
  const place = { scheduler, hop: undefined as Step | undefined, coversThread: true, remote };
  place.hop = makeLeaf<Place>(enterArrival, place);
  return place;
}

function afterForeignHop(fiber: Fiber, { first: place, second: origin }: Frame<Place, Place>): void {
  if (fiber.channel !== VALUE) fiber.place = origin;
  else arrive(fiber, fiber.place.remote === undefined ? place : standIn(place.scheduler, fiber.place.remote));
}

/** A hop that a stop can end. */
function hopTo(fiber: Fiber, place: Place): Next {
  if (place.hop !== undefined) return place.hop;
  if (honourStop(fiber)) return;
  fiber.push(afterForeignHop, place, fiber.place);
  // The scheduler's own callbacks run on this thread, and if its hop ends on a remote one, that is then its doing.
  if (fiber.place.remote !== undefined) fiber.place = defaultPlace;
  // Nor may a task or a race inside the hop go back to where it began, which could be this very scheduler.
  else if (!fiber.place.coversThread) fiber.place = standIn(fiber.place.scheduler, undefined);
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

function afterArrival(fiber: Fiber, { first: work }: Frame<Step>): Next {
  if (fiber.channel === VALUE) return work;
}

/** Hops to `place`, and starts `work` there unless the hop is stopped or fails. */
export function startOn(fiber: Fiber, place: Place, work: Step): Next {
  fiber.push<Step, unknown>(afterArrival, work, undefined);
  return hopTo(fiber, place);
}

/** Where a loop began, so that it can start each round there. */
export class Origin {
  private readonly place: Place;
  private readonly offScheduler: boolean;

  constructor(fiber: Fiber) {
    this.place = fiber.place;
    this.offScheduler = fiber.offScheduler;
  }

  /** Goes on with `round`, after a hop if the work has left a scheduler that does not cover the thread. */
  restart(fiber: Fiber, round: Step): Next {
    if (fiber.place.scheduler !== this.place.scheduler) {
      fiber.place = this.place;
      fiber.offScheduler = true;
    }
    return this.offScheduler || isAt(fiber, this.place) ? round : startOn(fiber, this.place, round);
  }
}
