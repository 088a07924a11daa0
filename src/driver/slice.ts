import { afterTurn, now } from './host.js';
import { perThread } from './per-thread.js';

export const SLICE_MS = 4;
/** Work whose readings of the clock are closer together than this doubles the number of rounds between them. */
export const QUICK_MS = 0.05;
/** The most rounds between two readings. */
export const LONGEST_STRIDE = 32;

/** The thread's own slice. It begins at the first reading of the clock in each turn of the event loop. */
export const thread = /* @__PURE__ */ perThread('slices.1', () => ({
  turns: 0,
  start: undefined as number | undefined,
  length: SLICE_MS,
  isSpent: false,
  watching: false,
  /** Above 0 only after {@link measureSlicesInRounds}. A slice then lasts this many readings of the clock. */
  roundsPerSlice: 0,
  rounds: 0,
}));

/** Renews every slice. A blocked thread calls it each time it has served its timers and queues. */
export function countTurn(): void {
  thread.turns++;
  thread.start = undefined;
  thread.isSpent = false;
  thread.rounds = 0;
}

/**
 * Only for the library's own tests, which repeat exactly if slices are measured in rounds. With 0 they are measured in
 * time again. Returns the old setting.
 */
export function measureSlicesInRounds(rounds: number): number {
  const before = thread.roundsPerSlice;
  thread.roundsPerSlice = rounds;
  countTurn();
  return before;
}

function sawTurn(): void {
  thread.watching = false;
  countTurn();
}

/**
 * How long one piece of work has kept the event loop waiting (law 8). It also paces that work's readings of the clock,
 * each of which may find that the thread's slice is spent.
 */
export class Slice {
  /** The `Overtime` of the work as a whole, beside each fiber's own. To name that type would be an import cycle. */
  overtime: unknown = undefined;
  private turn = -1;
  private start = 0;
  private lastReading = 0;
  // Reading the clock costs as much as a round of a tight loop, so quick rounds read it ever more rarely.
  private stride = 1;
  private countdown = 3;

  /** Counts one round of a loop, and says whether this work has used up a slice by itself. */
  isSpent(): boolean {
    return --this.countdown <= 0 && this.readClock();
  }

  /** Counts one round of a loop, and says whether all the work on the thread has used up a slice. */
  isThreadSpent(): boolean {
    this.isSpent();
    return thread.isSpent;
  }

  private readClock(): boolean {
    const { roundsPerSlice, length } = thread;
    const time = roundsPerSlice > 0 ? (thread.rounds++ * SLICE_MS) / roundsPerSlice : now();
    const quick = roundsPerSlice === 0 && time - this.lastReading < QUICK_MS;
    this.lastReading = time;
    if (this.turn !== thread.turns) {
      this.turn = thread.turns;
      this.start = time;
      if (!thread.watching) afterTurn(sawTurn);
      thread.watching = true;
    }
    thread.isSpent = time - (thread.start ??= time) >= length;
    const spent = time - this.start >= length;
    this.countdown = this.stride = quick && !spent ? Math.min(this.stride * 2, LONGEST_STRIDE) : 1;
    return spent;
  }
}
