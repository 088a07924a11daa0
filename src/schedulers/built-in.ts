import type { Fiber, Place } from '../core/fiber.js';
import { arrive, definePlace, queuedPlace } from '../core/place/place.js';
import type { Scheduler } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { runInNextTurn } from '../driver/ready-queue.js';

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

/**
 * Runs work in the event loop's next turn, as `setImmediate` does, so that timers and I/O go first.
 *
 * @example
 * ```ts
 * await run(schedule(eventLoopScheduler).pipe(then(() => 'after pending I/O')));
 * ```
 */
export const eventLoopScheduler: Scheduler<never> = /* @__PURE__ */ (() =>
  queuedPlace(runInNextTurn, makeLeaf).scheduler as Scheduler<never>)();
