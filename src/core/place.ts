import { wrongType } from '../util/checks.js';
import { running, type Place } from './fiber.js';
import type { Scheduler } from './protocol.js';

const PLACE = /* @__PURE__ */ Symbol.for('senders.place');

type Placed = Scheduler & { [PLACE]?: Place };

/** Tells the evaluator about a built-in scheduler. */
export function definePlace(place: Place): Place {
  Object.defineProperty(place.scheduler, PLACE, { value: place });
  return place;
}

export function placeOf(caller: string, scheduler: Scheduler): Place {
  const place = (scheduler as Placed | undefined)?.[PLACE];
  if (place !== undefined && place.scheduler === scheduler) return place;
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
