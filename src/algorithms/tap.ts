import { callbackAdaptor, callbackKind, callbackStep, type Callback } from '../core/callback.js';
import type { Fiber, Frame, Next } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { finishWith, needsFinishing } from '../core/promise.js';
import type { ErrorOf, Sender } from '../core/protocol.js';
import { justOutcome, toStep } from '../core/sender.js';
import { checkAction } from '../util/checks.js';
import { isClass } from './let.js';
import { afterAny, failWithFirst } from './plumbing.js';

function restoreValue(fiber: Fiber, { first: value }: Frame): void {
  if (fiber.channel === VALUE) fiber.result = value;
}

export function applyTap(fiber: Fiber, callback: Callback): Next {
  // For `tapError`, whose caller has to tell the callback's own failure from the error that it was shown.
  fiber.channel = VALUE;
  const returned = callback(fiber.result);
  if (!needsFinishing('tap', returned)) return;
  fiber.push<unknown, unknown>(restoreValue, fiber.result, undefined);
  return finishWith(fiber, 'tap', returned);
}

const TAP = /* @__PURE__ */ callbackKind('tap', VALUE, 'tap', applyTap);

/**
 * Shows the value to `callback` and passes it on. If the callback returns a promise or a sender, that is waited for.
 *
 * @example
 * ```ts
 * await run(just(1).pipe(tap((x) => console.log('saw', x)))); // 1
 * ```
 */
export function tap<T, R>(
  callback: (value: T) => R,
): <V, E>(source: Sender<V, E> & Sender<T, unknown>) => Sender<V, E | ErrorOf<R>> {
  checkAction('tap', callback);
  // The source is typed twice: `pipe` infers the callback's `T` from one, and the other keeps a narrower value's type.
  // With `V extends T` instead, `T` would be `unknown`.
  return callbackAdaptor(callback, TAP);
}

const TAP_ERROR = /* @__PURE__ */ callbackKind('tapError', ERROR, 'tap', applyTap);

/** The error is kept here, since a callback that runs on a worker has only a copy. */
function restoreError(fiber: Fiber, { first: error }: Frame): void {
  failWithFirst(fiber, error);
}

function showError(fiber: Fiber, { first: callback }: Frame<Callback>): Next {
  if (fiber.channel !== ERROR) return;
  fiber.push(restoreError, fiber.result, undefined);
  return callbackStep(justOutcome(ERROR, fiber.result), callback, TAP_ERROR);
}

/**
 * Shows any error to `callback` and passes it on. If the callback returns a promise or a sender, that is waited for. The
 * error is passed on even if that is stopped or fails; such a second error goes to `onSuppressed`.
 *
 * @example
 * ```ts
 * const logged = justError(new Error('down')).pipe(tapError((error) => console.log('failed:', error)));
 * await run(logged).catch(() => {});
 * ```
 */
export function tapError<R>(
  callback: (error: unknown) => R,
): <T, E>(source: Sender<T, E>) => Sender<T, E | ErrorOf<R>> {
  if (isClass(callback))
    throw new TypeError('tapError: expected a callback, but got a class. Test the error inside it.');
  checkAction('tapError', callback);
  return (source) => afterAny<Callback>(toStep('tapError', source), showError, callback);
}
