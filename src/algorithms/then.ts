import { applyThen, callbackAdaptor, callbackKind, callbackStep } from '../core/callback.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { Expected, Expecting, Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { checkFunction } from '../util/checks.js';
import { answerAsThenable } from './then-export.js';

const THEN = /* @__PURE__ */ callbackKind('then', VALUE, 'then', applyThen);
const UPON_ERROR = /* @__PURE__ */ callbackKind('uponError', ERROR, 'then', applyThen);
const UPON_STOPPED = /* @__PURE__ */ callbackKind('uponStopped', STOPPED, 'then', applyThen);

// The two commonest adaptors are bound functions, which are half the size of closures and quicker at their first call.
function adaptThen(this: (value: never) => unknown, source: unknown): Sender<never> {
  return callbackStep(toStep('then', source), this, THEN);
}

/**
 * Turns the value into another. A promise that `callback` returns is awaited, and what it throws becomes the error.
 *
 * @example
 * ```ts
 * await run(just(21).pipe(then((x) => x * 2))); // 42
 * ```
 */
export function then<T, U>(callback: (value: T) => U): <E>(source: Sender<T, E>) => Sender<Awaited<U>, E>;
export function then(this: unknown, callback: (value: never) => unknown, second?: unknown): unknown {
  if (second !== undefined) return answerAsThenable(this, callback, second);
  checkFunction('then', callback);
  return adaptThen.bind(callback);
}

/**
 * Turns any error into a value.
 *
 * @example
 * ```ts
 * await run(justError(new Error('no cache')).pipe(uponError(() => 'default'))); // 'default'
 * ```
 */
export function uponError<U, X = never>(
  callback: (error: unknown) => U | Expected<X, U>,
): <T>(source: Sender<T, unknown>) => Expecting<Sender<T | Awaited<U>>, X, U>;
export function uponError(callback: (error: unknown) => unknown, second?: unknown): unknown {
  if (second !== undefined) throw new TypeError('uponError: expected one callback. To match a class, use letError.');
  return callbackAdaptor(callback, UPON_ERROR);
}

/**
 * Turns a stop into a value. The stop request stands, so a later wait still ends stopped.
 *
 * @example
 * ```ts
 * await run(justStopped().pipe(uponStopped(() => 'cancelled'))); // 'cancelled'
 * ```
 */
export function uponStopped<U, X = never>(
  callback: () => U | Expected<X, U>,
): <T, E>(source: Sender<T, E>) => Expecting<Sender<T | Awaited<U>, E>, X, U> {
  return callbackAdaptor(callback, UPON_STOPPED);
}
