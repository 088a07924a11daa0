import { Expiry } from '../algorithms/expiry.js';
import { afterAny } from '../algorithms/plumbing.js';
import { clockOf } from '../core/clock.js';
import type { TimeoutError } from '../core/errors.js';
import type { Fiber } from '../core/fiber.js';
import { checkDelay } from '../util/checks.js';
import { Outlet } from './outlet.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { into } from './sink.js';

/**
 * Fails with `TimeoutError` if the source takes `ms` milliseconds over one item, or over ending. The consumer's time does
 * not count. As with `timeout`, the source is stopped and waited for, and an error that it gives all the same is passed on.
 *
 * @example
 * ```ts
 * await run(interval(1).pipe(idleTimeout(1000), take(3), toArray())); // [0, 1, 2]
 * ```
 */
export function idleTimeout(ms: number): <T, E>(source: Sequence<T, E>) => Sequence<T, E | TimeoutError> {
  checkDelay('idleTimeout', 'ms', ms);
  return adaptor('idleTimeout', (source, sink, fiber) => {
    // A timer that can never fire would still keep the process alive.
    if (ms === Infinity) return drive(source, sink);
    const clock = clockOf(fiber);
    const outlet = new Outlet(fiber, sink);
    const stop = outlet.sink.token;
    let expiry: Expiry | undefined;
    let clearTimer: () => void;
    const expire = (): void => {
      if (!stop.stopRequested) stop.request((expiry = new Expiry(`No item came for ${ms} ms.`)).error);
    };
    const startTimer = (): undefined => void (clearTimer = clock.setTimer(Math.max(ms, 0), expire));
    const conclude = (ended: Fiber): void => {
      clearTimer();
      expiry?.conclude(ended);
    };
    startTimer();
    const items = drive(source, (item) => {
      clearTimer();
      return into(outlet.sink(item), startTimer);
    });
    return afterAny(items, conclude, undefined);
  });
}
