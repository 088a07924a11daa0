import type { FiberEnv } from './fiber-env.js';
import type { Clock } from './protocol.js';

/** Takes what is ready to go on, and runs it at a moment of its own choosing. */
export type Interleaver = (action: () => void) => void;

/** A test's clock that also decides the order of work. It rides on the clock because all work inherits that. */
export interface InterleavingClock extends Clock {
  readonly interleave?: Interleaver | undefined;
  /** Set if it looks for faults by letting other work in wherever a turn of the event loop could fall. */
  readonly explores?: boolean;
  /** Asked when real time says that a loop owes a turn. */
  waivesTurn?(): boolean;
}

export function interleaverOf({ clock }: FiberEnv): Interleaver | undefined {
  return (clock as InterleavingClock | undefined)?.interleave;
}

export function isExploring({ clock }: FiberEnv): boolean {
  return (clock as InterleavingClock | undefined)?.explores === true;
}
