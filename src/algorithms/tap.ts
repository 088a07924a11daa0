import { callbackAdaptor, callbackKind, type Callback } from '../core/callback.js';
import type { Fiber, Frame, Next } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { continueWith } from '../core/promise.js';
import type { ErrorOf, Sender } from '../core/protocol.js';
import { checkAction, isSender, isThenable } from '../util/checks.js';

function restoreValue(fiber: Fiber, { first: value }: Frame): void {
  if (fiber.channel === VALUE) fiber.result = value;
}

export function applyTap(fiber: Fiber, callback: Callback): Next {
  // For `tapError`, whose caller has to tell the callback's own failure from the error that it was shown.
  fiber.channel = VALUE;
  const returned = callback(fiber.result);
  if (!isThenable(returned) && !isSender(returned)) return;
  fiber.push<unknown, unknown>(restoreValue, fiber.result, undefined);
  return continueWith(fiber, 'tap', returned);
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
