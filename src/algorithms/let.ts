import { applyLet, callbackAdaptor, callbackKind, callbackStep } from '../core/callback.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { Continuation, ErrorOf, Expected, Expecting, PlainValue, Sender, ValueOf } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { checkFunction, onVerdict } from '../util/checks.js';
import { justError } from './just.js';
import { local } from './local.js';

const LET_VALUE = /* @__PURE__ */ callbackKind('letValue', VALUE, 'let', applyLet);
const LET_ERROR = /* @__PURE__ */ callbackKind('letError', ERROR, 'let', applyLet);
const LET_STOPPED = /* @__PURE__ */ callbackKind('letStopped', STOPPED, 'let', applyLet);

// It is bound to its callback, because a bound function is smaller than a closure and quicker at its first call.
function adaptLetValue(this: (value: never) => unknown, source: unknown): Sender<never> {
  return callbackStep(toStep('letValue', source), this, LET_VALUE);
}

/**
 * Goes on with the sender, or the promise, that `callback` makes from the value. Any other result is the new value.
 *
 * @example
 * ```ts
 * await run(just(5).pipe(letValue((ms) => sleep(ms))));
 * ```
 */
export function letValue<T, R extends Continuation | PlainValue<Unset>, X = never, Unset = never>(
  callback: (value: T) => R | Expected<X, R>,
): <E>(source: Sender<T, E>) => Expecting<Sender<ValueOf<R>, E | ErrorOf<R>>, X, R> {
  checkFunction('letValue', callback);
  return adaptLetValue.bind(callback);
}

/**
 * Recovers from any error with the sender, or the promise, that `handler` makes.
 *
 * @example
 * ```ts
 * await run(justError(new Error('down')).pipe(letError(() => just('fallback'))));
 * ```
 */
export function letError<R extends Continuation | PlainValue<Unset>, X = never, Unset = never>(
  handler: (error: unknown) => R | Expected<X, R>,
): <T>(source: Sender<T, unknown>) => Expecting<Sender<T | ValueOf<R>, ErrorOf<R>>, X, R>;
/**
 * Recovers from the errors that are instances of a class, or that pass a type guard, and removes them from the
 * sender's declared errors. Other errors pass through. A class with no field of its own, such as `SyntaxError`, looks to
 * TypeScript like the base of every error, so it removes only errors that have none either.
 *
 * @example
 * ```ts
 * await run(justError(new RangeError('big')).pipe(letError(RangeError, (error) => just(error.message))));
 * ```
 */
export function letError<C, R extends Continuation | PlainValue<Unset>, X = never, Unset = never>(
  match: (abstract new (...args: never[]) => C) | ((error: unknown) => error is C),
  handler: (error: C) => R | Expected<X, R>,
): <T, E>(
  source: Sender<T, E>,
) => Expecting<
  Sender<T | ValueOf<R>, (E extends C ? (Error extends C ? (Error extends E ? never : E) : never) : E) | ErrorOf<R>>,
  X,
  R
>;
export function letError(match: object, handler?: (error: never) => unknown): (source: unknown) => Sender<never> {
  if (handler === undefined) {
    if (isClass(match))
      throw new TypeError('letError: got a class but no handler. Call letError(ErrorClass, handler).');
    return callbackAdaptor(match as () => unknown, LET_ERROR);
  }
  checkFunction('letError', match, 'an error class or a type guard');
  checkFunction('letError', handler);
  const matches = isClass(match) ? (error: unknown) => error instanceof match : (match as (error: unknown) => boolean);
  // The match stays with the caller, so that only the handler has to be portable.
  const handle = callbackAdaptor(handler, LET_ERROR);
  const dispatch = (error: unknown): Continuation =>
    onVerdict('letError', matches(error), (isMatch) => (isMatch ? handle(justError(error)) : justError(error)));
  return callbackAdaptor(local(dispatch), LET_ERROR);
}

export function isClass(value: unknown): value is abstract new () => unknown {
  if (typeof value !== 'function') return false;
  // Classes and built-in constructors have a read-only prototype; an old-style error class is known by its ancestry.
  return Object.getOwnPropertyDescriptor(value, 'prototype')?.writable === false || value.prototype instanceof Error;
}

/**
 * Answers a stop with the sender, or the promise, that `callback` makes. The stop request stands, so wrap that sender
 * in `unstoppable` if it has to wait.
 *
 * @example
 * ```ts
 * await run(justStopped().pipe(letStopped(() => just('cancelled'))));
 * ```
 */
export function letStopped<R extends Continuation | PlainValue<Unset>, X = never, Unset = never>(
  callback: () => R | Expected<X, R>,
): <T, E>(source: Sender<T, E>) => Expecting<Sender<T | ValueOf<R>, E | ErrorOf<R>>, X, R> {
  return callbackAdaptor(callback, LET_STOPPED);
}
