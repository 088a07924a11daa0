import type { Callback, CallbackKind, Treatment } from '../core/callback.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, type Completion } from '../core/outcome.js';
import { requireTarget, targetOf, type Target } from './portable.js';

/** A longer run of steps takes a further round trip. */
export const MOST_STEPS = 1024;

export interface Instruction {
  readonly target: Target;
  readonly channel: Completion;
  readonly treatment: Treatment;
}

/** A run of callback steps that makes one round trip. Equal runs are one object, so a worker is sent each only once. */
export class Program {
  private static readonly empty = new Program(undefined, undefined, 0);
  private readonly longer = new Map<Target, Program[]>();

  private constructor(
    private readonly shorter: Program | undefined,
    private readonly last: Instruction | undefined,
    readonly length: number,
  ) {}

  static of(target: Target, channel: Completion, treatment: Treatment): Program {
    return Program.empty.plus(target, channel, treatment);
  }

  plus(target: Target, channel: Completion, treatment: Treatment): Program {
    let known = this.longer.get(target);
    if (known === undefined) this.longer.set(target, (known = []));
    for (let index = 0; index < known.length; index++) {
      const last = known[index].last!;
      if (last.channel === channel && last.treatment === treatment) return known[index];
    }
    const program = new Program(this, { target, channel, treatment }, this.length + 1);
    known.push(program);
    return program;
  }

  instructions(): Instruction[] {
    const instructions = [this.last!];
    for (let part = this.shorter; part?.last !== undefined; part = part.shorter) instructions.push(part.last);
    return instructions.reverse();
  }
}

export function isBulk(treatment: Treatment): boolean {
  return treatment === 'bulk' || treatment === 'bulkChunked';
}

/**
 * Makes a program of the callback in `frame`, which is resuming, and of the portable callbacks straight after it, whose
 * frames it pops. `fiber.keep(frame)` puts them all back. A bulk step is always a program of its own.
 */
export function takeProgram(fiber: Fiber, frame: Frame): Program {
  const kind = frame.second as CallbackKind;
  const target =
    targetOf(frame.first) ??
    requireTarget(kind.name, frame.first, fiber.channel === ERROR ? { cause: fiber.result } : undefined);
  let program = Program.of(target, kind.channel, kind.treatment);
  if (isBulk(kind.treatment)) return program;
  while (fiber.top?.resume === frame.resume && program.length < MOST_STEPS) {
    const { first: callback, second: next, below } = fiber.top as Frame<Callback, CallbackKind>;
    const nextTarget = targetOf(callback);
    if (nextTarget === undefined || next.local || isBulk(next.treatment)) break;
    program = program.plus(nextTarget, next.channel, next.treatment);
    fiber.top = below;
  }
  return program;
}
