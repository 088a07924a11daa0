import { skipsMicrotaskPoint } from '../driver/slice.js';
import { discountEntry } from '../driver/trampoline.js';
import { isConnectable, isSender, isThenable, refuseUnrun } from '../util/checks.js';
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
  fiber.park('promise', wait);
}

// A callback's result is read by one of two contracts (law 18). A transform's promise is awaited, and that is all. Work
// may also return a sender, or a promise of one, which is run.

/** For a transform. */
export function completeWith(fiber: Fiber, returned: unknown): undefined {
  return isThenable(returned) ? awaitPromise(fiber, returned) : fiber.complete(VALUE, returned);
}

function resumeWork(fiber: Fiber, { first: caller }: Frame<string>): Next {
  if (fiber.channel === VALUE && isSender(fiber.result)) return toStep(caller, fiber.result);
}

/** For work that makes a value, which may be anything but a sender. */
export function workWith(fiber: Fiber, caller: string, returned: unknown): Next {
  if (!isThenable(returned)) return isSender(returned) ? toStep(caller, returned) : fiber.complete(VALUE, returned);
  fiber.push<string, unknown>(resumeWork, caller, undefined);
  return awaitPromise(fiber, returned);
}

/**
 * For work that says what to do next. Its type is `Continuation`, by which any object with `connect` is a sender. Whoever
 * returns a sequence or a generator here expects that to run.
 */
export function continueWith(fiber: Fiber, caller: string, returned: unknown): Next {
  if (isThenable(returned)) return workWith(fiber, caller, returned);
  if (isConnectable(returned)) return toStep(caller, returned);
  refuseUnrun(caller, returned);
  return fiber.complete(VALUE, returned);
}

function resumeEffect(fiber: Fiber, { first: caller }: Frame<string>): Next {
  if (fiber.channel === VALUE) return finishWith(fiber, caller, fiber.result);
}

/** Whether work whose value is dropped has returned something to wait for. It throws if that is other work, not yet run. */
export function needsFinishing(caller: string, returned: unknown): boolean {
  if (isThenable(returned) || isSender(returned)) return true;
  refuseUnrun(caller, returned);
  return false;
}

/** For work whose value is dropped. */
export function finishWith(fiber: Fiber, caller: string, returned: unknown): Next {
  if (!needsFinishing(caller, returned)) return fiber.complete(VALUE, undefined);
  if (!isThenable(returned)) return toStep(caller, returned);
  fiber.push<string, unknown>(resumeEffect, caller, undefined);
  return awaitPromise(fiber, returned);
}
