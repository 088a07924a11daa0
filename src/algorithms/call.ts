// A step that calls a function with a list of arguments, which is the step's input.
import { callbackKind, callbackStep, type Callback, type CallbackKind } from '../core/callback.js';
import type { Fiber, Next } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { workWith } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { justOutcome } from '../core/sender.js';
import { checkAction } from '../util/checks.js';

export function applyCall(fiber: Fiber, callback: Callback, { name }: CallbackKind): Next {
  return workWith(fiber, name, Reflect.apply(callback, undefined, fiber.result as unknown[]));
}

/** @param caller - The method's name, for messages. */
export function callKind(caller: string): CallbackKind {
  return callbackKind(caller, VALUE, 'call', applyCall);
}

export function callOf(kind: CallbackKind, callback: Callback, args: unknown[]): Sender<never> {
  checkAction(kind.name, callback);
  return callbackStep(justOutcome(VALUE, args), callback, kind);
}
