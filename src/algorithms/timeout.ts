import { clockOf } from '../core/clock.js';
import { TimeoutError } from '../core/errors.js';
import { beginOwnSlice, endOwnSlice } from '../core/fairness.js';
import { isExploring } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { narrowStop, widenStop, type StopRelay } from '../core/stop/stop-relay.js';
import { perThread } from '../driver/per-thread.js';
import type { OwnSlice } from '../driver/slice.js';
import { ownError } from '../util/caller-stack.js';
import { checkDelay } from '../util/checks.js';
import { races } from './children.js';
import { bind } from './env.js';

interface Deadline {
  clearTimer: (() => void) | undefined;
  /** Set if the deadline came before any other stop. */
  error: TimeoutError | undefined;
  /** Reports the cause of that error, if the error itself is dropped. */
  onUnused?: () => void;
  /** The source has a slice of its own, as a race's child does, so that no pause lets the timer beat what is ready. */
  readonly outerSlice: OwnSlice | undefined;
}

/** The deadlines that have passed while their sources are still ending, by their errors, until those have a cause. */
const awaitingCause = /* @__PURE__ */ perThread('timeouts.1', () => new WeakMap<object, Deadline>());

/**
 * If `reason` is that of a timeout's stop, `error` becomes the cause of its `TimeoutError`. `otherwise` is called if it is
 * not, or once that has turned out not to be the outcome.
 */
export function explainTimeout(reason: unknown, error: unknown, otherwise: () => void): void {
  const deadline = awaitingCause.get(reason as object);
  if (deadline === undefined) return otherwise();
  awaitingCause.delete(reason as object);
  deadline.onUnused = otherwise;
  Reflect.defineProperty(reason as object, 'cause', { value: error, writable: true, configurable: true });
}

function resumeTimeout(fiber: Fiber, { first: relay, second: deadline }: Frame<StopRelay, Deadline>): void {
  widenStop(fiber, relay);
  deadline.clearTimer?.();
  if (deadline.error !== undefined) {
    awaitingCause.delete(deadline.error);
    if (fiber.channel === STOPPED) fiber.complete(ERROR, deadline.error);
    else if (fiber.result !== deadline.error) deadline.onUnused?.();
  }
  endOwnSlice(fiber, deadline.outerSlice);
}

function enterTimeout(fiber: Fiber, { source, first: ms }: Step<number>): Next {
  const relay = narrowStop(fiber);
  const deadline: Deadline = { clearTimer: undefined, error: undefined, outerSlice: beginOwnSlice(fiber) };
  if (ms <= 0 && isExploring(fiber.env)) bind(fiber, races, true);
  fiber.push(resumeTimeout, relay, deadline);
  deadline.clearTimer = clockOf(fiber).setTimer(Math.max(ms, 0), () => {
    if (relay.to.stopRequested) return;
    deadline.error = ownError(new TimeoutError(`Timed out after ${ms} ms.`));
    awaitingCause.set(deadline.error, deadline);
    relay.to.request(deadline.error);
  });
  return source;
}

/**
 * Stops the source `ms` milliseconds after its start, waits for it, and turns the resulting stop into a
 * `TimeoutError`. A value or an error that the source gives all the same is passed on. If it ends a `retry`, its
 * `cause` is the error of the last try that failed.
 *
 * @example
 * ```ts
 * await run(sleep(1000).pipe(timeout(10), letError(TimeoutError, () => just('too slow'))));
 * ```
 */
export function timeout(ms: number): <T, E>(source: Sender<T, E>) => Sender<T, E | TimeoutError> {
  checkDelay('timeout', 'ms', ms);
  return (source) => {
    const step = toStep('timeout', source);
    // A timer that can never fire would still keep the process alive.
    return ms === Infinity ? source : makeSender<number, unknown>(enterTimeout, step, ms, undefined);
  };
}
