import { never } from '../algorithms/never.js';
import { afterAny } from '../algorithms/plumbing.js';
import { stopWhen } from '../algorithms/stop-when.js';
import type { Fiber, Frame, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { ErrorOf, SenderLike } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { countCleanupFailures } from '../core/stop/shield.js';
import { isSignal } from '../core/stop/stop-source.js';
import { checkCount } from '../util/checks.js';
import { Outlet } from './outlet.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { DONE, into, LEAVE, setAsideUnreadError } from './sink.js';

interface Taking {
  left: number;
  /** Set when the consumer is done with the last item. */
  failuresAtLeaving: number | undefined;
}

function afterTaking(fiber: Fiber, { first: { failuresAtLeaving } }: Frame<Taking>): void {
  if (failuresAtLeaving === undefined) return;
  setAsideUnreadError(fiber, failuresAtLeaving);
  if (fiber.channel === STOPPED) fiber.complete(VALUE, undefined);
}

/**
 * Gives the first `count` items, and then closes the source without asking it for another. With 0 it never starts it.
 * A failure to close is its error. Any other that comes after the last item, from a source that runs ahead, goes to
 * `onSuppressed`.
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
    const taking: Taking = { left: count, failuresAtLeaving: undefined };
    const leave = (): Step => ((taking.failuresAtLeaving = countCleanupFailures()), LEAVE);
    const items = drive(source, (item) => {
      const step = sink(item);
      if (--taking.left > 0) return step;
      return step === undefined ? leave() : into(step, leave);
    });
    return afterAny(items, afterTaking, taking);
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
 * that sender fails, so does the sequence. The consumer finishes the item that it has. If the signal has already
 * aborted, the source is not started, though a stream that is already open is closed.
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
