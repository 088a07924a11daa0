import type { Fiber, Next, Place, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { arrive, definePlace } from '../core/place/place.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { isShieldedHop } from '../core/stop/shield.js';

/** Makes a queue a place, and returns the sender that moves there by way of `roundTrip`. */
export function defineHop(scheduler: Scheduler, roundTrip: Step): Sender<never> {
  const afterRoundTrip = (fiber: Fiber): void => void (fiber.channel === VALUE && arrive(fiber, place));
  const hop = makeLeaf((fiber): Next => {
    // A hop that only delivers a saved outcome must not fail on a closed queue, and is on the right thread already.
    if (isShieldedHop(fiber)) return arrive(fiber, place);
    fiber.push(afterRoundTrip, undefined, undefined);
    return roundTrip;
  }, undefined);
  const place: Place = definePlace({ scheduler, hop, coversThread: true, remote: undefined });
  return hop;
}
