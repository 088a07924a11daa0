import type { Job } from '../driver/job-queue.js';
import type { Fiber, Place, Step } from './fiber.js';
import { VALUE } from './outcome.js';
import { definePlace } from './place.js';
import type { Scheduler, Sender } from './protocol.js';

type Queue = (job: Job) => void;

interface Route {
  readonly queue: Queue;
  arrival: Step;
}

function enterQueue(fiber: Fiber, { first: route }: Step<Route>): void {
  if (!fiber.honourStop()) fiber.enqueue(route.queue, route.arrival);
}

function leaveQueue(fiber: Fiber, { first: place }: Step<Place>): void {
  if (!fiber.honourStop()) arrive(fiber, place);
}

/**
 * A scheduler on one of the driver's queues. These drain promptly, so a hop looks at its token on the way in and on
 * the way out, and needs no listener.
 */
export function queuedPlace(
  queue: Queue,
  makeLeaf: <A>(enter: (fiber: Fiber, step: Step<A>) => void, first: A) => Sender<never> & Step,
  own?: Scheduler,
): Place & { readonly hop: Sender<never> } {
  const route = { queue } as Route;
  const hop = makeLeaf(enterQueue, route);
  const place = { scheduler: own ?? { schedule: () => hop }, hop, coversThread: true, remote: undefined, queue };
  route.arrival = makeLeaf(leaveQueue, definePlace(place));
  return place;
}

/** Completes a hop. */
export function arrive(fiber: Fiber, place: Place): void {
  fiber.place = place;
  fiber.offScheduler = false;
  fiber.complete(VALUE, undefined);
}
