import type { Fiber, Place } from '../core/fiber.js';
import { arrive, definePlace } from '../core/place/place.js';
import type { Scheduler } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';

function createInlineScheduler(): Scheduler<never> {
  const hop = makeLeaf((fiber: Fiber) => arrive(fiber, place), undefined);
  const scheduler = { schedule: () => hop };
  const place: Place = definePlace({ scheduler, hop, coversThread: true, remote: undefined });
  return scheduler;
}

/**
 * Runs work at once, on the stack of whoever starts it. Nothing waits, so it does not look at the stop token.
 *
 * @example
 * ```ts
 * syncWait(on(inlineScheduler, just(1)));
 * ```
 */
export const inlineScheduler: Scheduler<never> = /* @__PURE__ */ createInlineScheduler();
