import { applyLet, applyThen, callbackKind, callbackStep } from '../core/callback.js';
import { VALUE } from '../core/outcome.js';
import type { Continuation, ErrorOf, Expected, Expecting, PlainValue, Sender, ValueOf } from '../core/protocol.js';
import { checkFunction } from '../util/checks.js';

const JUST_FROM = /* @__PURE__ */ callbackKind('justFrom', VALUE, 'then', applyThen);
const DEFER = /* @__PURE__ */ callbackKind('defer', VALUE, 'let', applyLet);

/**
 * Calls `callback` at each start, and completes with what it returns. A promise is awaited.
 *
 * @example
 * ```ts
 * const now = justFrom(() => Date.now());
 * await run(now);
 * ```
 */
export function justFrom<T>(callback: () => T): Sender<Awaited<T>> {
  checkFunction('justFrom', callback);
  return callbackStep(undefined, callback, JUST_FROM);
}

/**
 * Calls `callback` at each start, and runs the sender, or awaits the promise, that it returns. Any other result
 * is the value.
 *
 * @example
 * ```ts
 * await run(defer(() => sleep(Math.random() * 10)));
 * ```
 */
export function defer<R extends Continuation | PlainValue<Unset>, X = never, Unset = never>(
  callback: () => R | Expected<X, R>,
): Expecting<Sender<ValueOf<R>, ErrorOf<R>>, X, R> {
  checkFunction('defer', callback);
  return callbackStep(undefined, callback, DEFER);
}
