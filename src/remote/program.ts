import type { Callback, CallbackKind, CallbackMode } from '../core/callback.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { targetOf, type Target } from '../core/marks.js';
import { ERROR, STOPPED, type Completion } from '../core/outcome.js';
import { requireTarget } from './portable.js';

/** A longer run of steps takes a further round trip. */
export const MOST_STEPS = 1024;

export interface Instruction {
  readonly target: Target;
  readonly channel: Completion;
  readonly mode: CallbackMode;
}

/** A run of callback steps that makes one round trip. It has at least one. */
export type Program = readonly Instruction[];

export function programOf(target: Target, channel: Completion, mode: CallbackMode): Instruction[] {
  return [{ target, channel, mode }];
}

export function isBulk(mode: CallbackMode): boolean {
  return mode === 'bulk' || mode === 'bulkChunked';
}

/**
 * Makes a program of the callback in `frame`, which is resuming, and of the portable callbacks straight after it, whose
 * frames it pops. `fiber.keep(frame)` puts them all back. A bulk step is always a program of its own.
 *
 * @param joinsStopHandlers - False if a handler of a stop has to open a program, rather than join one.
 */
export function takeProgram(fiber: Fiber, frame: Frame, joinsStopHandlers: boolean): Program {
  const { first: opener, second: kind } = frame as Frame<Callback, CallbackKind>;
  const target =
    targetOf(opener) ?? requireTarget(kind.name, opener, fiber.channel === ERROR ? { cause: fiber.result } : undefined);
  const program = programOf(target, kind.channel, kind.mode);
  if (isBulk(kind.mode)) return program;
  while (fiber.top?.resume === frame.resume && program.length < MOST_STEPS) {
    const { first: callback, second: next, below } = fiber.top as Frame<Callback, CallbackKind>;
    const nextTarget = targetOf(callback);
    if (nextTarget === undefined || next.local || isBulk(next.mode)) break;
    if (next.channel === STOPPED && !joinsStopHandlers) break;
    program.push({ target: nextTarget, channel: next.channel, mode: next.mode });
    fiber.top = below;
  }
  return program;
}
