import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { justOutcome } from '../core/sender.js';

/**
 * Completes at once with no value.
 *
 * @example
 * ```ts
 * await run(just());
 * ```
 */
export function just(): Sender<void>;
/**
 * Completes at once with `value`, as it is: a promise is not awaited.
 *
 * @example
 * ```ts
 * await run(just(42)); // 42
 * ```
 */
export function just<T>(value: T): Sender<T>;
export function just(value?: unknown): Sender<unknown> {
  return justOutcome(VALUE, value);
}

/**
 * Fails at once with `error`, and declares its type.
 *
 * @example
 * ```ts
 * const failing: Sender<never, RangeError> = justError(new RangeError('too big'));
 * ```
 */
export function justError<E>(error: E): Sender<never, E> {
  return justOutcome(ERROR, error);
}

/**
 * Ends at once as stopped.
 *
 * @example
 * ```ts
 * await run(justStopped().pipe(uponStopped(() => 'gave up')));
 * ```
 */
export function justStopped(): Sender<never> {
  return justOutcome(STOPPED, undefined);
}
