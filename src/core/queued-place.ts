import type { Job } from '../driver/job-queue.js';
import type { Fiber, Place, Step } from './fiber.js';
import { VALUE } from './outcome.js';
import { definePlace } from './place.js';
import type { Scheduler, Sender } from './protocol.js';

/**
 * A scheduler on one of the driver's queues. These drain promptly, so a hop looks at its token on the way in and on
 * the way out, and needs no listener.
 */
export function queuedPlace(
  queue: (job: Job) => void,
  makeLeaf: (enter: (fiber: Fiber) => void, first: undefined) => Sender<never> & Step,
  own?: Scheduler,
): Place & { readonly hop: Sender<never> } {
  const arrival = makeLeaf((fiber) => {
    if (!fiber.honourStop()) arrive(fiber, place);
  }, undefined);
  const hop: Sender<never> & Step = makeLeaf((fiber) => {
    if (!fiber.honourStop()) fiber.enqueue(queue, arrival);
  }, undefined);
  const place = { scheduler: own ?? { schedule: () => hop }, hop, ambient: true, remote: undefined };
  definePlace(place);
  return place;
}

/** Completes a hop. */
export function arrive(fiber: Fiber, place: Place): void {
  fiber.place = place;
  fiber.away = false;
  fiber.complete(VALUE, undefined);
}
