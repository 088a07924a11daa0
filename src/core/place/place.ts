import type { Job } from '../../driver/job-queue.js';
import { skipsMicrotaskPoint } from '../../driver/slice.js';
import { wrongType } from '../../util/checks.js';
import { honourStop, passPoint } from '../fairness.js';
import { running, type Fiber, type Place, type Step } from '../fiber.js';
import { VALUE } from '../outcome.js';
import type { Scheduler, Sender } from '../protocol.js';

const PLACE = /* @__PURE__ */ Symbol.for('senders.place.3');

/** A place holds only while the scheduler has the library's own method, which a subclass or a spy may replace. */
type Placed = Scheduler & { [PLACE]?: { readonly place: Place; readonly schedule: unknown } };

/** Tells the evaluator about a built-in scheduler. */
export function definePlace(place: Place): Place {
  let base: { readonly schedule?: unknown } = place.scheduler;
  while ('schedule' in Object.getPrototypeOf(base)) base = Object.getPrototypeOf(base) as object;
  Object.defineProperty(place.scheduler, PLACE, { value: { place, schedule: base.schedule } });
  return place;
}

export function placeOf(caller: string, scheduler: Scheduler): Place {
  const own = (scheduler as Placed | undefined)?.[PLACE];
  if (own !== undefined && own.place.scheduler === scheduler && own.schedule === scheduler.schedule) return own.place;
  if (typeof scheduler?.schedule !== 'function') {
    throw wrongType(caller, 'a scheduler', scheduler, 'A scheduler is an object with a schedule() method.');
  }
  return { scheduler, hop: undefined, coversThread: false, remote: undefined };
}

/** For work that counts as being on `scheduler` without a hop, which is what would show that it wraps a remote one. */
export function assumedPlaceOf(caller: string, scheduler: Scheduler): Place {
  const place = placeOf(caller, scheduler);
  return (place.hop === undefined && running.unwrap?.(scheduler)) || place;
}

type Queue = (job: Job) => void;

interface Route {
  readonly queue: Queue;
  arrival: Step;
}

function enterQueue(fiber: Fiber, { first: route }: Step<Route>): void {
  if (!honourStop(fiber)) fiber.enqueue(route.queue, route.arrival);
}

function leaveQueue(fiber: Fiber, { first: place }: Step<Place>): void {
  if (honourStop(fiber)) return;
  arrive(fiber, place);
  if (!skipsMicrotaskPoint(fiber)) passPoint(fiber);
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
