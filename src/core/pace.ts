// What a fiber remembers for the sake of fairness.ts, which explains it. This part is in every bundle, and that file is
// not.
import type { Overtime } from '../driver/overtime.js';
import { thread } from '../driver/slice.js';

/** Most fibers never need one. */
export interface Pace {
  /** Where the fiber has taken a message, a permit or an item from. */
  takenFrom: object | undefined;
  overtime: Overtime | undefined;
  /** How many starts and timeouts enclose it that came after the thread's slice was spent. */
  readonly nesting: number;
  /** How many groups, timeouts and users' adaptors it has entered since one of them last took from `takenFrom`. */
  entered: number;
  /** What that count came to the time before, which tells in which of them a loop will take again. */
  period: number;
  /** Set under a timeout that is due at once. */
  isRacing?: true;
}

interface Paced {
  pace: Pace | undefined;
}

function newPace(nesting: number): Pace {
  return { takenFrom: undefined, overtime: undefined, nesting, entered: 0, period: 0 };
}

export function paceOf(fiber: Paced): Pace {
  return (fiber.pace ??= newPace(0));
}

/** For a child, or the source of a timeout, which begins with no overtime used. */
export function paceBelow(outer: Pace | undefined): Pace | undefined {
  return outer === undefined || !thread.isSpent ? undefined : newPace(outer.nesting + 1);
}

/** What a child has taken is now in its parent's hands. Returns whether the child may have put off a turn. */
export function handUp(parent: Paced, child: Pace | undefined): boolean {
  if (child?.takenFrom === undefined) return child !== undefined;
  const pace = paceOf(parent);
  if ((pace.takenFrom ??= child.takenFrom) === child.takenFrom && pace.entered > 0) {
    pace.period = pace.entered;
    pace.entered = 0;
  }
  return true;
}
