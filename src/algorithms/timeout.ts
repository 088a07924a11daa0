import { clockOf } from '../core/clock.js';
import type { TimeoutError } from '../core/errors.js';
import { beginOwnSlice, endOwnSlice } from '../core/fairness.js';
import { isExploring } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { narrowStop, widenStop, type StopRelay } from '../core/stop/stop-relay.js';
import type { OwnSlice } from '../driver/slice.js';
import { checkDelay } from '../util/checks.js';
import { races } from './children.js';
import { bind } from './env.js';
import { Expiry } from './expiry.js';

interface Deadline {
  clearTimer: (() => void) | undefined;
  /** Set if the deadline came before any other stop. */
  expiry: Expiry | undefined;
  /** The source has a slice of its own, as a race's child does, so that no pause lets the timer beat what is ready. */
  readonly outerSlice: OwnSlice | undefined;
}

function resumeTimeout(fiber: Fiber, { first: relay, second: deadline }: Frame<StopRelay, Deadline>): void {
  widenStop(fiber, relay);
  deadline.clearTimer?.();
  deadline.expiry?.conclude(fiber);
  endOwnSlice(fiber, deadline.outerSlice);
}

function enterTimeout(fiber: Fiber, { source, first: ms }: Step<number>): Next {
  const relay = narrowStop(fiber);
  const deadline: Deadline = { clearTimer: undefined, expiry: undefined, outerSlice: beginOwnSlice(fiber) };
  if (ms <= 0 && isExploring(fiber.env)) bind(fiber, races, true);
  fiber.push(resumeTimeout, relay, deadline);
  deadline.clearTimer = clockOf(fiber).setTimer(Math.max(ms, 0), () => {
    if (relay.to.stopRequested) return;
    deadline.expiry = new Expiry(`Timed out after ${ms} ms.`);
    relay.to.request(deadline.expiry.error);
  });
  return source;
}

/**
 * Stops the source `ms` milliseconds after its start, waits for it, and turns the resulting stop into a
 * `TimeoutError`. A value or an error that the source gives all the same is passed on. If it ends a `retry`, its
 * `cause` is the error of the last try that failed. Each program that it ends gives an `ExecError` with what it had
 * printed, as the `cause` if there is none yet, and otherwise in `errors`.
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
