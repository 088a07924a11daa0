// A Redis that is full, busy, loading or restricted answers at once, with an error. A client waits out only a lost
// connection, so the waiting for all the rest is done here.
import { setRealTimer } from '../driver/timers.js';
import { messageOf, withoutRepeats } from './reporting.js';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1000;
/** Many commands meet the same refusal together, and one report speaks for them all. */
const REPEAT_MS = 250;

/**
 * Redis begins an error with a word in capitals. A protocol error means a command too long for it, which no wait mends.
 * The other two are ioredis's, for a command that it gave up on.
 */
const REFUSAL = /^([A-Z]{3,} (?!Protocol error)|Command timed out|Stream isn't writeable)/;
/** Before Redis 7, the word comes after the position in the script. */
const PASSING = /(^| -)(OOM|READONLY|BUSY|LOADING|MISCONF|NOREPLICAS|MASTERDOWN|CLUSTERDOWN|TRYAGAIN) /;

/** Whether Redis would not run a command, as opposed to BullMQ's verdict on one that it ran, such as a missing lock. */
export function isRefusal(error: unknown): boolean {
  return REFUSAL.test(messageOf(error));
}

/** Whether a refusal comes from the state of the server. Unlike a missing permission, that never ends a script midway. */
export function isPassing(error: unknown): boolean {
  return PASSING.test(messageOf(error));
}

export function pauseAfter(failures: number, longest = LONGEST_PAUSE_MS): number {
  return Math.min(FIRST_PAUSE_MS * 2 ** (failures - 1), longest, LONGEST_PAUSE_MS);
}

export interface Patience {
  readonly longestPause?: number;
  /** Is asked after each refusal, with the milliseconds since the first. */
  readonly goesOn?: (refusal: unknown, waited: number) => boolean;
}

/** Pauses between tries, and leaves no timer once it has ended. */
export class Retrier {
  hasEnded = false;
  /** Says nothing after the end, when errors come from our own hanging up. */
  readonly report: (error: unknown) => void;
  private readonly wakers = new Set<() => void>();

  constructor(onError: (error: unknown) => void) {
    this.report = withoutRepeats(REPEAT_MS, (error) => void (this.hasEnded || onError(error)));
  }

  /** Waits longer for each failure in a row. */
  pause(failures: number, longest?: number): Promise<void> {
    if (this.hasEnded) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        this.wakers.delete(wake);
        clear();
        resolve();
      };
      const clear = setRealTimer(pauseAfter(failures, longest), wake);
      this.wakers.add(wake);
    });
  }

  /** Reports each refusal, and tries again. Rejects with any other error, or with the refusal at which it gives up. */
  async insist<T>(attempt: () => Promise<T>, { longestPause, goesOn }: Patience = {}): Promise<T> {
    for (let failures = 1, since: number | undefined; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (!isRefusal(error)) throw error;
        this.report(error);
        since ??= performance.now();
        if (goesOn?.(error, performance.now() - since) === false) throw error;
        await this.pause(failures, longestPause);
        if (this.hasEnded) throw error;
      }
    }
  }

  end(): void {
    this.hasEnded = true;
    for (const wake of this.wakers) wake();
  }
}
