import { afterTurn, now } from './host.js';
import { perThread } from './per-thread.js';

const SLICE_MS = 4;
const QUICK_MS = 0.05;
const LONGEST_STRIDE = 32;

const state = /* @__PURE__ */ perThread('slices.1', () => ({ turns: 0, watching: false, roundsPerSlice: 0 }));

/** Renews every slice. A blocked thread calls it each time it has served its timers and queues. */
export function countTurn(): void {
  state.turns++;
}

/** Measures slices in rounds (0: in time again), so that a seeded test repeats exactly. Returns the old setting. */
export function measureSlicesInRounds(rounds: number): number {
  const before = state.roundsPerSlice;
  state.roundsPerSlice = rounds;
  return before;
}

function sawTurn(): void {
  state.watching = false;
  state.turns++;
}

/**
 * How long one piece of work has kept the event loop waiting (law 8). Each has its own, so that a short pipeline is
 * never delayed for what its neighbours spent.
 */
export class Slice {
  private turn = -1;
  private start = 0;
  private lastReading = 0;
  // Reading the clock costs as much as a round of a tight loop, so quick rounds read it ever more rarely.
  private stride = 1;
  private countdown = 3;

  /** Counts one round of a loop, and says whether the event loop is now owed a turn. */
  isSpent(): boolean {
    return --this.countdown <= 0 && this.readClock();
  }

  private readClock(): boolean {
    const { roundsPerSlice } = state;
    const time = roundsPerSlice > 0 ? this.lastReading + SLICE_MS / roundsPerSlice : now();
    const quick = roundsPerSlice === 0 && time - this.lastReading < QUICK_MS;
    this.lastReading = time;
    if (this.turn !== state.turns) {
      this.turn = state.turns;
      this.start = time;
      if (!state.watching) afterTurn(sawTurn);
      state.watching = true;
    }
    const spent = time - this.start >= SLICE_MS;
    this.countdown = this.stride = quick && !spent ? Math.min(this.stride * 2, LONGEST_STRIDE) : 1;
    return spent;
  }
}
