import type { FiberEnv } from './fiber-env.js';
import type { Clock } from './protocol.js';

/** Takes what is ready to go on, and runs it at a moment of its own choosing. */
export type Interleaver = (action: () => void) => void;

/** A test's clock that also decides the order of work. It rides on the clock because all work inherits that. */
export interface InterleavingClock extends Clock {
  readonly interleave?: Interleaver;
}

export function interleaverOf({ clock }: FiberEnv): Interleaver | undefined {
  return (clock as InterleavingClock | undefined)?.interleave;
}
