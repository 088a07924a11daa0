import { queuedPlace } from '../core/place/place.js';
import type { Scheduler } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { runInNextTurn } from '../driver/ready-queue.js';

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
