// A step that calls a function with a list of arguments, which is the step's input.
import { callbackKind, callbackStep, type Callback, type CallbackKind } from '../core/callback.js';
import type { Fiber, Next } from '../core/fiber.js';
import { justOutcome } from '../core/immediate.js';
import { VALUE } from '../core/outcome.js';
import { continueWith } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { isSender } from '../core/sender.js';
import { checkAction, isThenable } from '../util/checks.js';

export function applyCall(fiber: Fiber, callback: Callback, { name }: CallbackKind): Next {
  const returned: unknown = Reflect.apply(callback, undefined, fiber.result as unknown[]);
  if (isThenable(returned) || isSender(returned)) return continueWith(fiber, name, returned);
  return fiber.complete(VALUE, returned);
}

const CALL = /* @__PURE__ */ callbackKind('WorkerPool.call', VALUE, 'call', applyCall);

export function callOf(callback: Callback, args: unknown[]): Sender<never> {
  checkAction(CALL.name, callback);
  return callbackStep(justOutcome(VALUE, args), callback, CALL);
}
