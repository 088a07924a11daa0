import type { BulkMode } from '../algorithms/bulk.js';
import type { Callback, CallbackKind, CallbackMode } from '../core/callback.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { targetOf, type Target } from '../core/marks.js';
import { ERROR, STOPPED, type Completion } from '../core/outcome.js';
import { requireTarget } from '../portable/portable.js';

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

export function isBulk(mode: CallbackMode): mode is BulkMode {
  return mode === 'bulk' || mode === 'bulkChunked' || mode === 'bulkReduce';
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

/** In steps, where a long source text counts as several. */
const MOST_WEIGHT = 4096;
const CHARACTERS_PER_WEIGHT = 256;
/** However large they are, so few are always kept, or two that take turns would be sent again each time. */
const LEAST_PROGRAMS = 16;

/** Bounds a cache of programs, which starts afresh whenever it is full. */
export class ProgramQuota {
  private programs = 0;
  private weight = 0;

  /** Counts a program that is about to be added, and says whether the cache has to be emptied first. */
  needsFreshStart(program: Program): boolean {
    const isFull = this.weight > MOST_WEIGHT && this.programs >= LEAST_PROGRAMS;
    if (isFull) this.programs = this.weight = 0;
    this.programs++;
    for (const { target } of program) this.weight += 1 + (target.source?.length ?? 0) / CHARACTERS_PER_WEIGHT;
    return isFull;
  }
}
