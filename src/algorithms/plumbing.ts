// `then` and `let*` for algorithms that are written as rewrites. These callbacks are the library's own, so they stay
// with the caller on a remote scheduler, and a value that happens to be a promise is passed on untouched.
import { applyLet, callbackKind, callbackStep, type Callback } from '../core/callback.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { continueWith, finishWith } from '../core/promise.js';
import type { Continuation, Sender } from '../core/protocol.js';
import { makeSender } from '../core/sender.js';

function applyMap(fiber: Fiber, callback: Callback): void {
  fiber.result = callback(fiber.result);
}

const MAP = /* @__PURE__ */ callbackKind('then', VALUE, 'then', applyMap, true);
const ON_VALUE = /* @__PURE__ */ callbackKind('letValue', VALUE, 'let', applyLet, true);
const ON_ERROR = /* @__PURE__ */ callbackKind('letError', ERROR, 'let', applyLet, true);

export function mapValue<T>(source: Step, callback: (value: T) => unknown): Sender<never> & Step {
  return callbackStep(source, callback, MAP);
}

export function afterValue<T>(source: Step, callback: (value: T) => Continuation | Step): Sender<never> & Step {
  return callbackStep(source, callback, ON_VALUE);
}

export function afterError(source: Step, callback: (error: unknown) => Continuation | Step): Sender<never> & Step {
  return callbackStep(source, callback, ON_ERROR);
}

function enterEffect(fiber: Fiber, { first: caller, second: callback }: Step<string, () => unknown>): Next {
  return finishWith(fiber, caller, callback());
}

/** Calls a user's `callback` at each start, for its effect, and waits for the sender or promise that it returns. */
export function effectOf(caller: string, callback: () => unknown): Sender<never> & Step {
  return makeSender(enterEffect, undefined, caller, callback);
}

function enterContinuation(fiber: Fiber, { first: caller, second: callback }: Step<string, () => unknown>): Next {
  return continueWith(fiber, caller, callback());
}

/** Calls a user's `callback` at each start, and goes on with what it returns. */
export function continuationOf(caller: string, callback: () => unknown): Sender<never> & Step {
  return makeSender(enterContinuation, undefined, caller, callback);
}

type Resume<A> = (fiber: Fiber, frame: Frame<A>) => Next;

function enterFramed(fiber: Fiber, { source, first: argument, second: resume }: Step<unknown, Resume<unknown>>): Next {
  fiber.push(resume, argument, undefined);
  return source;
}

/** Runs `source`, and then `resume` whatever the outcome, with `argument` in its frame. */
export function afterAny<A>(source: Step, resume: Resume<A>, argument: A): Sender<never> & Step {
  return makeSender(enterFramed, source, argument, resume as Resume<unknown>);
}

/** Fails with `error`, which came first. Any other error that the fiber holds is suppressed (law 5). */
export function failWithFirst(fiber: Fiber, error: unknown): undefined {
  if (fiber.channel === ERROR && fiber.result !== error) fiber.env.suppress([fiber.result]);
  return fiber.complete(ERROR, error);
}
