// Timers as users get them through `env.clock`. They stay apart from the heap, so that a program which never sleeps does
// not bundle that.
import { captureContext } from './host.js';

type SetTimer = (delay: number, callback: () => void) => () => void;

/** Hosts fire a longer timeout at once. */
export const LONGEST_HOST_DELAY = 0x7fffffff;

/** Set while the thread is blocked, when the host fires nothing. */
let standIn: SetTimer | undefined;

export function standInForHostTimers(setTimer: SetTimer | undefined): void {
  standIn = setTimer;
}

/** The callback runs in the caller's async context (law 10). */
export function setHostTimer(delay: number, callback: () => void): () => void {
  if (standIn !== undefined) {
    const context = captureContext();
    return standIn(delay, () => context.runInAsyncScope(callback));
  }
  const clear = clearTimeout;
  let handle: ReturnType<typeof setTimeout>;
  const wait = (left: number): void => {
    const step = Math.min(left, LONGEST_HOST_DELAY);
    handle = setTimeout(step < left ? () => wait(left - step) : callback, step);
  };
  // A host drops the fraction, and would fire early.
  wait(Math.ceil(delay));
  return () => clear(handle);
}
