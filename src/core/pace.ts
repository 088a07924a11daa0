// What a fiber remembers for the sake of fairness.ts, which explains it. This part is in every bundle, and that file is not.
import type { Overtime } from '../driver/overtime.js';
import { thread } from '../driver/slice.js';

/** Most fibers never need one. */
export interface Pace {
  /** Where the fiber has taken a message, a permit or an item from. */
  takenFrom: object | undefined;
  overtime: Overtime | undefined;
  /** How many starts and timeouts enclose it that came after the thread's slice was spent. */
  readonly nesting: number;
}

interface Paced {
  pace: Pace | undefined;
}

export function paceOf(fiber: Paced): Pace {
  return (fiber.pace ??= { takenFrom: undefined, overtime: undefined, nesting: 0 });
}

/** For a child, or the source of a timeout, which begins with no overtime used. */
export function paceBelow(outer: Pace | undefined): Pace | undefined {
  if (outer === undefined || !thread.isSpent) return undefined;
  return { takenFrom: undefined, overtime: undefined, nesting: outer.nesting + 1 };
}

/** What a child has taken is now in its parent's hands. Returns whether the child may have put off a turn. */
export function handUp(parent: Paced, child: Pace | undefined): boolean {
  if (child?.takenFrom !== undefined) paceOf(parent).takenFrom ??= child.takenFrom;
  return child !== undefined;
}
