// A `TimeoutError` is made when its time is up, and is the reason of the stop. The work that this stops can add what it
// knows to the error, until it has all ended.
import { TimeoutError } from '../core/errors.js';
import type { Fiber } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { perThread } from '../driver/per-thread.js';
import { ownError } from '../util/caller-stack.js';

/** The time limits that have passed while their sources are still ending, by their errors. */
const expiries = /* @__PURE__ */ perThread('timeouts.2', () => new WeakMap<object, Expiry>());

export class Expiry {
  readonly error: TimeoutError;
  /** Set once a failure has become the error's cause. It reports that failure, if the error itself is dropped. */
  onUnused: (() => void) | undefined = undefined;
  /** Each describes work that was cut short. */
  readonly notes: Error[] = [];

  constructor(message: string) {
    expiries.set((this.error = ownError(new TimeoutError(message))), this);
  }

  /** The source has ended, with the fiber's outcome. */
  conclude(fiber: Fiber): void {
    const { error, onUnused, notes } = this;
    expiries.delete(error);
    if (fiber.channel !== STOPPED && fiber.result !== error) return onUnused?.();
    if (fiber.channel === STOPPED) fiber.complete(ERROR, error);
    if (onUnused === undefined && notes.length > 0) setCause(error, notes.shift());
    if (notes.length > 0) Object.assign(error, { errors: notes });
  }
}

function setCause(error: Error, value: unknown): void {
  Reflect.defineProperty(error, 'cause', { value, writable: true, configurable: true });
}

/**
 * If `reason` is that of a timeout's stop, `error` becomes the cause of its `TimeoutError`. `otherwise` is called if it is
 * not, or once that has turned out not to be the outcome.
 */
export function explainTimeout(reason: unknown, error: unknown, otherwise: () => void): void {
  const expiry = expiries.get(reason as object);
  if (expiry === undefined || expiry.onUnused !== undefined) return otherwise();
  expiry.onUnused = otherwise;
  setCause(expiry.error, error);
}

/** Likewise, for what is no failure. The first note is the cause if there is no other, and the rest are the `errors`. */
export function noteForTimeout(reason: unknown, describe: () => Error): void {
  expiries.get(reason as object)?.notes.push(describe());
}
