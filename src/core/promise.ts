import { skipsMicrotaskPoint } from '../driver/slice.js';
import { discountEntry } from '../driver/trampoline.js';
import { isSender, isThenable } from '../util/checks.js';
import { passPoint } from './fairness.js';
import { interleaverOf } from './fiber-env.js';
import type { Fiber, Frame, Next, Wait } from './fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from './outcome.js';
import { toStep } from './sender.js';

function settle(fiber: Fiber, channel: Completion, result: unknown): void {
  const { undrivable } = fiber.env;
  if (undrivable) undrivable.promises--;
  if (!skipsMicrotaskPoint(fiber)) passPoint(fiber);
  discountEntry();
  if (channel === ERROR && fiber.stop.caused(result)) fiber.resume(STOPPED, undefined);
  else fiber.resume(channel, result);
}

/** Resumes a fiber that has waited for a promise. */
export function settleInTurn(fiber: Fiber, channel: Completion, result: unknown): void {
  const interleave = interleaverOf(fiber.env);
  if (interleave === undefined) settle(fiber, channel, result);
  else interleave(settle.bind(undefined, fiber, channel, result));
}

// These two are bound to the fiber. That is half the size of a pair of closures, and quicker at the first call.
function onFulfilled(this: Fiber, value: unknown): void {
  settleInTurn(this, VALUE, value);
}

function onRejected(this: Fiber, error: unknown): void {
  settleInTurn(this, ERROR, error);
}

/** Parks the fiber until the promise settles. A stop alone does not end the wait (law 3). */
export function awaitPromise(fiber: Fiber, promise: PromiseLike<unknown>, wait?: Wait): undefined {
  // A native promise in between makes a badly behaved thenable settle once, and later.
  Promise.resolve(promise).then(onFulfilled.bind(fiber), onRejected.bind(fiber));
  const { undrivable } = fiber.env;
  if (undrivable) undrivable.promises++;
  fiber.park(wait);
}

/** Completes with what a callback returned, awaiting it if it is a promise. */
export function completeWith(fiber: Fiber, returned: unknown): undefined {
  return isThenable(returned) ? awaitPromise(fiber, returned) : fiber.complete(VALUE, returned);
}

function afterPromise(fiber: Fiber, { first: caller }: Frame<string>): Next {
  if (fiber.channel === VALUE && isSender(fiber.result)) return toStep(caller, fiber.result);
}

/** Goes on with what a callback returned: a sender, or a promise of a value or of a sender. */
export function continueWith(fiber: Fiber, caller: string, returned: unknown): Next {
  if (!isThenable(returned)) return toStep(caller, returned, 'the callback to return a sender or a promise');
  fiber.push<string, unknown>(afterPromise, caller, undefined);
  return awaitPromise(fiber, returned);
}
