// How long work may keep the event loop waiting (law 8). The thread has a slice in each turn. Once that is spent, each
// piece of work has one of its own, so that short work is not cut in two for what others have used.
import { afterTurn, hostFunction, now } from './host.js';
import { perThread } from './per-thread.js';
import { countEntries } from './trampoline.js';

const SLICE_MS = 4;
/** Reading the clock costs as much as a quick round of a loop, so up to this many points pass between two readings. */
const LONGEST_STRIDE = 32;
/** Readings that are closer together than this double the stride. */
const QUICK_MS = 0.05;
/** An own slice begins only after this many points, so that work with few waits is never paused, however slow it is. */
const FREE_POINTS = 2;
/** Each own slice that is used up halves the next, this many times at most. So many loops together get two. */
const MOST_HALVINGS = 7;
/** Work that starts more work for ever is a loop too. Past this nesting, it shares the slice of whoever started it. */
const DEEPEST_NESTING = 8;

export const thread = /* @__PURE__ */ perThread('slices.2', () => ({
  turns: 0,
  length: SLICE_MS,
  /** The first and the latest reading of the clock in this turn. */
  start: NaN,
  time: NaN,
  readings: 0,
  isSpent: false,
  stride: 1,
  countdown: 1,
  halvings: 0,
  /** Goes up when microtasks or ticks have run. */
  microtasks: 0,
  awaitsTurn: false,
  awaitsMicrotask: false,
  awaitsTick: false,
  /** Above 0 only after {@link measureSlicesInRounds}. */
  rounds: 0,
  ownRounds: 0,
}));

/** Renews every slice. A blocked thread calls it each time it has served its timers and queues. */
export function countTurn(): void {
  thread.turns++;
  thread.start = thread.time = NaN;
  thread.isSpent = false;
  thread.stride = thread.countdown = 1;
  thread.halvings = 0;
}

/**
 * Only for the library's own tests, which repeat exactly if slices last a number of points. With 0 they are measured in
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

function readClock(): void {
  const time = thread.rounds === 0 ? now() : (thread.time || 0) + SLICE_MS / thread.rounds;
  const isQuick = thread.rounds === 0 && time - thread.time < QUICK_MS;
  thread.stride = isQuick ? Math.min(thread.stride * 2, LONGEST_STRIDE) : 1;
  thread.countdown = thread.stride - 1;
  thread.time = time;
  thread.readings = (thread.readings + 1) & 0x3fffffff;
  if (Number.isNaN(thread.start)) thread.start = time;
  thread.isSpent = time - thread.start >= thread.length;
  if (!thread.awaitsTurn) afterTurn(sawTurn);
  thread.awaitsTurn = true;
}

/** Counts a point at which work could pause, and says whether all the work on the thread has used up a slice. */
export function isThreadSpent(): boolean {
  if (--thread.countdown < 0) readClock();
  return thread.isSpent;
}

/**
 * For a settled promise or a hop. These are the commonest points, and the work has left the stack anyway, so they count
 * only where the clock is to be read. Once a slice is spent they all count, so that those who share it keep their order.
 */
export function skipsMicrotaskPoint({ slice }: Timed): boolean {
  return slice?.isOver !== true && thread.countdown > 0 && thread.countdown-- > 0;
}

/** The slice of one piece of work, for one turn. */
export class OwnSlice {
  readonly turn = thread.turns;
  isOver = false;
  private points = 0;
  /** The reading of the clock at which it last had time left. Points that come before the next one count as one. */
  private reading = -1;
  /** `undefined` until it has begun. The two counts are from then as well. */
  private start: number | undefined = undefined;
  private entries = 0;
  private microtasks = 0;
  private following: OwnSlice | undefined = undefined;

  constructor(private readonly nesting = 0) {}

  /** Counts a point, and says whether the slice is spent. */
  isSpent(): boolean {
    return this.reading !== thread.readings && this.hasRunOut();
  }

  begin(): false {
    readClock();
    this.points = FREE_POINTS;
    this.start = this.readTime();
    this.entries = countEntries();
    this.microtasks = thread.microtasks;
    // An endless chain of microtasks keeps ticks waiting, and the other way round, so both are watched.
    if (!thread.awaitsMicrotask) void Promise.resolve().then(sawMicrotask);
    if (!thread.awaitsTick) hostFunction('nextTick')?.(sawTick);
    thread.awaitsMicrotask = thread.awaitsTick = true;
    return false;
  }

  /** One more, which begins when it is first asked. */
  next(): OwnSlice {
    return (this.following ??= new OwnSlice());
  }

  /** The slice for work that this one's work starts now. With `undefined` it makes its own when it needs one. */
  below(): OwnSlice | undefined {
    const nesting = this.turn === thread.turns ? this.nesting + Math.min(this.points, 1) : 0;
    return nesting === 0 ? undefined : nesting > DEEPEST_NESTING ? this : new OwnSlice(nesting);
  }

  private readTime(): number {
    return thread.rounds === 0 ? thread.time : (this.points * SLICE_MS) / thread.ownRounds;
  }

  private hasRunOut(): boolean {
    if (this.isOver) return true;
    this.points++;
    this.reading = thread.readings;
    if (this.start === undefined) return this.points > FREE_POINTS >> thread.halvings && this.begin();
    if ((this.readTime() - this.start) * (1 << thread.halvings) < thread.length) return false;
    // Code that wakes the work from a loop of its own, as an emitter may, would not wait for it, nor give a turn sooner.
    if (this.entries !== countEntries() && this.microtasks === thread.microtasks) return this.begin();
    thread.halvings = Math.min(thread.halvings + 1, MOST_HALVINGS);
    this.reading = -1;
    return (this.isOver = true);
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
  (work.slice = new OwnSlice()).begin();
}
