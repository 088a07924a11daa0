import { applyThen, callbackAdaptor, callbackKind } from '../core/callback.js';
import { ERROR } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { checkFunction, refuseUnrun } from '../util/checks.js';
import { justError } from './just.js';
import { isClass, letError, letValue } from './let.js';
import { local } from './local.js';

const MAP_ERROR = /* @__PURE__ */ callbackKind('mapError', ERROR, 'then', applyThen);

function failWith(error: unknown): Sender<never, unknown> {
  refuseUnrun('mapError', error, 'Return the new error itself, or use letError.');
  return justError(error);
}

/**
 * Turns any error into another: the one that `callback` returns, or gives a promise of. A value and a stop pass through.
 *
 * @example
 * ```ts
 * const load = justError('ECONNREFUSED').pipe(mapError((cause) => new Error('could not load', { cause })));
 * await run(load).catch((error) => console.log(error.message));
 * ```
 */
export function mapError<F>(
  callback: (error: unknown) => F,
): <T>(source: Sender<T, unknown>) => Sender<T, 0 extends 1 & F ? never : Awaited<F>>;
/**
 * Turns only the errors that are instances of a class, or that pass a type guard, as `letError` picks them.
 *
 * @example
 * ```ts
 * never().pipe(timeout(10), mapError(TimeoutError, (cause) => new RangeError('too slow', { cause })));
 * ```
 */
export function mapError<C, F>(
  match: (abstract new (...args: never[]) => C) | ((error: unknown) => error is C),
  callback: (error: C) => F,
): <T, E>(
  source: Sender<T, E>,
) => Sender<
  T,
  (E extends C ? (Error extends C ? (Error extends E ? never : E) : never) : E) | (0 extends 1 & F ? never : Awaited<F>)
>;
export function mapError(match: object, callback?: (error: never) => unknown): unknown {
  if (callback === undefined && isClass(match)) {
    throw new TypeError('mapError: got a class but no callback. Call mapError(ErrorClass, callback).');
  }
  if (callback !== undefined) checkFunction('mapError', match, 'an error class or a type guard');
  // Only this step calls the user's function, so only it goes to a worker.
  const map = callbackAdaptor(callback ?? (match as () => unknown), MAP_ERROR);
  const handler = local((error: unknown) => map(justError(error)).pipe(letValue(local(failWith))));
  const adapt = callback === undefined ? letError(handler) : letError(match as new () => unknown, handler);
  return (source: unknown) => adapt(toStep('mapError', source) as unknown as Sender<unknown>);
}
