// How long work may keep the event loop waiting (law 8). The thread has a slice in each turn. Once that is spent, each
// piece of work has one of its own, so that short work is not cut in two for what others have used.
import { afterTurn, hostFunction, now } from './host.js';
import { perThread } from './per-thread.js';
import { countOutsideWakes } from './trampoline.js';

const SLICE_MS = 4;
/** Reading the clock costs as much as a quick round of a loop, so up to this many go by between two readings. */
const LONGEST_STRIDE = 32;
/** Readings that are closer together than this double the stride. */
const QUICK_MS = 0.05;
/** An own slice begins only after this many points, so that work with few waits is never paused, however slow it is. */
const FREE_POINTS = 2;
const LEAST_SHARE = 1 / 128;
/** Work that starts more work for ever is a loop too. Past this nesting, it shares the slice of whoever started it. */
const DEEPEST_NESTING = 8;

export const thread = /* @__PURE__ */ perThread('slices.2', () => ({
  turns: 0,
  awaitsTurn: false,
  slice: undefined as Slice | undefined,
  length: SLICE_MS,
  /** The part of `length` that an own slice gets. Each that is used up halves it, so many loops together get two. */
  share: 1,
  /** Goes up when microtasks or ticks have run. */
  microtasks: 0,
  awaitsMicrotask: false,
  awaitsTick: false,
  /** Above 0 only after {@link measureSlicesInRounds}. The thread's slice then lasts this many points. */
  rounds: 0,
  ownRounds: 0,
}));

/** Renews every slice. A blocked thread calls it each time it has served its timers and queues. */
export function countTurn(): void {
  thread.turns++;
  thread.slice = undefined;
  thread.share = 1;
}

/**
 * Only for the library's own tests, which repeat exactly if slices are measured in rounds. With 0 they are measured in
 * time again. Returns the old setting.
 */
export function measureSlicesInRounds(rounds: number, ownRounds = 128): number {
  const before = thread.rounds;
  thread.rounds = rounds;
  thread.ownRounds = ownRounds;
  countTurn();
  return before;
}

function sawTurn(): void {
  thread.awaitsTurn = false;
  countTurn();
}

function sawMicrotask(): void {
  thread.microtasks++;
  thread.awaitsMicrotask = false;
}

function sawTick(): void {
  thread.microtasks++;
  thread.awaitsTick = false;
}

class Slice {
  private isOver = false;
  protected start: number | undefined = undefined;
  private lastReading = 0;
  private stride = 1;

  constructor(private countdown: number) {}

  /** Counts a point at which work could pause, and says whether the slice is spent. */
  isSpent(): boolean {
    return this.isOver || (--this.countdown < 0 && (this.isOver = this.hasRunOut()));
  }

  protected hasRunOut(share = 1, rounds = thread.rounds): boolean {
    const isTimed = thread.rounds === 0;
    const time = isTimed ? now() : this.lastReading + SLICE_MS / rounds;
    const isQuick = isTimed && time - this.lastReading < QUICK_MS;
    this.stride = isQuick ? Math.min(this.stride * 2, LONGEST_STRIDE) : 1;
    this.countdown = this.stride - 1;
    this.lastReading = time;
    if (!thread.awaitsTurn) afterTurn(sawTurn);
    thread.awaitsTurn = true;
    return time - (this.start ??= time) >= thread.length * share;
  }
}

/** Counts a point at which work could pause, and says whether all the work on the thread has used up a slice. */
export function isThreadSpent(): boolean {
  return (thread.slice ??= new Slice(1)).isSpent();
}

/** The slice of one piece of work, for one turn. */
export class OwnSlice extends Slice {
  readonly turn = thread.turns;
  private wakes = 0;
  private microtasks = 0;
  private isUsed = false;

  constructor(
    private readonly nesting = 0,
    freePoints = FREE_POINTS,
  ) {
    super(Math.floor(freePoints * thread.share));
  }

  override isSpent(): boolean {
    this.isUsed = true;
    return super.isSpent();
  }

  /** The slice for work that this one's work starts now. With `undefined` it makes its own when it needs one. */
  below(): OwnSlice | undefined {
    const nesting = this.turn === thread.turns ? this.nesting + Number(this.isUsed) : 0;
    return nesting === 0 ? undefined : nesting > DEEPEST_NESTING ? this : new OwnSlice(nesting);
  }

  protected override hasRunOut(): boolean {
    if (this.start === undefined) this.watchCallers();
    if (!super.hasRunOut(thread.share, thread.ownRounds)) return false;
    // Code that wakes the work from a loop of its own, as an emitter may, would not wait for it, nor give a turn sooner.
    const isCalledFromLoop = this.wakes !== countOutsideWakes() && this.microtasks === thread.microtasks;
    if (isCalledFromLoop) this.start = undefined;
    else thread.share = Math.max(thread.share / 2, LEAST_SHARE);
    return !isCalledFromLoop;
  }

  /** An endless chain of microtasks keeps ticks waiting, and the other way round, so both are watched. */
  private watchCallers(): void {
    this.wakes = countOutsideWakes();
    this.microtasks = thread.microtasks;
    if (!thread.awaitsMicrotask) void Promise.resolve().then(sawMicrotask);
    if (!thread.awaitsTick) hostFunction('nextTick')?.(sawTick);
    thread.awaitsMicrotask = thread.awaitsTick = true;
  }
}

export interface Timed {
  slice: OwnSlice | undefined;
}

export function sliceOf(work: Timed): OwnSlice {
  return work.slice?.turn === thread.turns ? work.slice : (work.slice = new OwnSlice());
}

/** Counts a point at which `work` could pause, and says whether it has to. */
export function mustPause(work: Timed): boolean {
  return isThreadSpent() && sliceOf(work).isSpent();
}

/** For work that has just paused. It has shown that it is a loop, so its own slice runs beside the thread's. */
export function restartSlice(work: Timed): void {
  (work.slice = new OwnSlice(0, 0)).isSpent();
  isThreadSpent();
}
