import { never } from '../algorithms/never.js';
import { afterStopped } from '../algorithms/plumbing.js';
import { stopWhen } from '../algorithms/stop-when.js';
import type { Fiber, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import type { ErrorOf, SenderLike } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { isSignal } from '../core/signal-link.js';
import { checkCount } from '../util/checks.js';
import { Outlet } from './outlet.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { DONE, into, LEAVE } from './sink.js';

/**
 * Gives the first `count` items, and then closes the source without asking it for another. With 0 it never starts it.
 *
 * @example
 * ```ts
 * await run(interval(1).pipe(take(3), toArray())); // [0, 1, 2]
 * ```
 */
export function take(count: number): <T, E>(source: Sequence<T, E>) => Sequence<T, E> {
  checkCount('take', 'count', count, 0, Infinity);
  return adaptor('take', (source, sink) => {
    if (count === 0) return DONE;
    let left = count;
    let ending = LEAVE;
    const leave = (): Step => ((ending = DONE), LEAVE);
    const taking = drive(source, (item) => {
      const step = sink(item);
      if (--left > 0) return step;
      return step === undefined ? leave() : into(step, leave);
    });
    return afterStopped(taking, () => ending);
  });
}

const TRIGGER = 0;

class UntilGroup extends Group {
  private wasCut = false;

  protected childEnded({ channel, result, index }: Fiber): void {
    if (index === TRIGGER) this.wasCut = !this.stop.stopRequested;
    if (channel === ERROR || (channel === STOPPED && index !== TRIGGER && !this.wasCut)) this.fail(channel, result);
    else this.stop.request(undefined);
  }
}

/**
 * Ends the sequence, as though it had no more items, when a signal aborts or when a sender, started beside it, ends. If
 * that sender fails, so does the sequence. The consumer finishes the item that it has.
 *
 * @example
 * ```ts
 * await run(interval(1).pipe(takeUntil(sleep(10)), toArray()));
 * ```
 */
export function takeUntil<S extends SenderLike<unknown, unknown> | AbortSignal>(
  trigger: S,
): <T, E>(source: Sequence<T, E>) => Sequence<T, E | ErrorOf<S>> {
  const sender = isSignal(trigger) ? stopWhen(trigger)(never()) : trigger;
  const triggerStep = toStep('takeUntil', sender, 'a sender or an AbortSignal');
  return adaptor('takeUntil', (source, sink, fiber) => {
    const outlet = new Outlet(fiber, sink);
    // The trigger starts first, so that one which is due at once comes before the first item.
    new UntilGroup(fiber).forkAll([triggerStep, drive(source, outlet.sink)]);
  });
}
