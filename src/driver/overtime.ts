// Once the thread's slice is spent, loops have to give the event loop a turn. But short work must not be cut in two
// because others used up the slice, and only time tells it from a loop. So each piece of work first gets some overtime.
import { hostFunction, now } from './host.js';
import { perThread } from './per-thread.js';
import { LONGEST_STRIDE, QUICK_MS, SLICE_MS, thread } from './slice.js';
import { countOutsideWakes } from './trampoline.js';

/** The least overtime. It is small because a hundred loops that start together each get it. */
const SHORTEST_MS = 0.03;
/** Once overtime has been halved down to this, the turn counts as crowded. */
const CROWDED_MS = SLICE_MS / 16;
/** What each point counts for where slices are measured in rounds. */
const POINT_MS = 1 / 32;

const state = /* @__PURE__ */ perThread('overtime.1', () => ({
  /** Halved by each loop that uses it all, until the event loop's next turn. */
  length: SLICE_MS,
  turn: -1,
  /** Goes up when microtasks or ticks have run. */
  microtasks: 0,
  awaitsMicrotask: false,
  awaitsTick: false,
}));
const resolved = /* @__PURE__ */ Promise.resolve();

function sawMicrotask(): void {
  state.microtasks++;
  state.awaitsMicrotask = false;
}

function sawTick(): void {
  state.microtasks++;
  state.awaitsTick = false;
}

/** An endless chain of either kind keeps the other kind waiting, so both are watched. */
function watchMicrotasks(): void {
  if (!state.awaitsMicrotask) void resolved.then(sawMicrotask);
  if (!state.awaitsTick) hostFunction('nextTick')?.(sawTick);
  state.awaitsMicrotask = state.awaitsTick = true;
}

/** Whether so many loops have had overtime in this turn that any other is likely one more of them. */
export function isCrowded(): boolean {
  return state.turn === thread.turns && state.length <= CROWDED_MS;
}

export class Overtime {
  private readonly turn = thread.turns;
  private readonly wakes = countOutsideWakes();
  private readonly microtasks = state.microtasks;
  private start: number | undefined = undefined;
  private lastReading = 0;
  private points = 0;
  /** As in a slice, quick points read the clock ever more rarely. The points in between are not counted. */
  private stride = 1;
  private countdown = 0;

  /** @param isKnownLoop - Set for work that has just been given a turn, and so has no need to prove itself again. */
  constructor(private readonly isKnownLoop = false) {
    if (state.turn !== thread.turns) state.length = SLICE_MS;
    state.turn = thread.turns;
    watchMicrotasks();
  }

  /**
   * False once the work has really waited, or has been woken by code that has yet to return, such as a loop that emits
   * events. A turn would not bring the event loop back any sooner then. A wake-up through a microtask is no wait.
   */
  get stands(): boolean {
    return this.turn === thread.turns && (this.wakes === countOutsideWakes() || this.spansMicrotasks);
  }

  get spansMicrotasks(): boolean {
    return this.microtasks !== state.microtasks;
  }

  /** Whether a point can be passed without asking any more. */
  skips(): boolean {
    return --this.countdown > 0;
  }

  /**
   * Counts a point at which a turn could fall, and says whether it has to: whether the work has passed `freePoints`
   * already, and has had its overtime `patience` times over.
   */
  isOver(patience: number, freePoints: number): boolean {
    if (this.isKnownLoop && patience === 1) return this.points++ > 0;
    this.points++;
    const time = thread.roundsPerSlice > 0 ? this.points * POINT_MS : now();
    this.start ??= time;
    const elapsed = time - this.start;
    // Near the end every point is looked at, or the best of them might always be skipped.
    const isQuick = thread.roundsPerSlice === 0 && time - this.lastReading < QUICK_MS && elapsed < state.length;
    this.countdown = this.stride = isQuick ? Math.min(this.stride * 2, LONGEST_STRIDE) : 1;
    this.lastReading = time;
    if (this.points <= freePoints || elapsed < patience * state.length) return false;
    state.length = Math.max(state.length / 2, SHORTEST_MS);
    return true;
  }
}
