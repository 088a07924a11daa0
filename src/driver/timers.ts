// Timers go through whatever `setTimeout` is installed, and a blocked thread fires them too. While that is the host's own,
// they share one call of it, and wait on a heap.
import { outsideContext } from './context.js';
import { LONGEST_HOST_DELAY, setLoneTimer, startLoneTimer, timers } from './host-timer.js';
import { afterMicrotasks, afterTurn, hostFunction, now } from './host.js';
import { perThread } from './per-thread.js';
import { TimerHeap } from './timer-heap.js';

/** How late an old reading of the two clocks may make a date's timer before a new one is taken. */
const LONGEST_LAG = 5;
/** How often a promise that one timer settles may wait for `process.nextTick`, and still go before the next timer. */
const SETTLING_ROUNDS = 4;

const state = /* @__PURE__ */ perThread('timers.3', () => ({
  heap: new TimerHeap(),
  hostTimer: undefined as ReturnType<typeof setTimeout> | undefined,
  hostDeadline: 0,
  blocked: false,
  sweepRequested: false,
  /** The monotonic time at the epoch. */
  epoch: -Infinity,
}));

/** Calls back no sooner than `delay` ms from now, unless the returned function is called first. */
export function setTimer(delay: number, callback: () => void): () => void {
  return setTimerFor(now() + delay, delay, callback);
}

/** Likewise, whatever a test has done to the host's timers since the library loaded. */
export function setRealTimer(delay: number, callback: () => void): () => void {
  return canKeepTime() ? setHeapTimer(now() + delay, callback) : setLoneTimer(delay, callback);
}

/** Likewise, for a time in milliseconds since the epoch. Timers for one date fire in the order they were set. */
export function setTimerAt(date: number, callback: () => void): () => void {
  // Date.now() drops the fraction, so each new reading would give the same date another deadline. The old reading
  // stays until it is out of bounds, which means that the system's clock was set.
  const before = now();
  const today = Date.now();
  const after = now();
  if (state.epoch < before - today - 1 || state.epoch > after - today + LONGEST_LAG) state.epoch = after - today;
  return setTimerFor(Math.max(state.epoch + date, after), Math.max(date - today, 0), callback);
}

function canKeepTime(): boolean {
  return state.blocked || hostFunction('setTimeout') !== undefined;
}

function setTimerFor(deadline: number, delay: number, callback: () => void): () => void {
  if (state.blocked || setTimeout === hostFunction('setTimeout')) return setHeapTimer(deadline, callback);
  const timer = startLoneTimer(delay, callback);
  // A wrapper that has passed the call on to Node keeps real time, so the heap can keep the timer exact and in order.
  if (isNodeTimer(timer.handle) && timers.lone.delete(timer)) timer.leaveHeap = setHeapTimer(deadline, timer.fire);
  return timer.clear;
}

let nodeTimerClass: unknown;

function isNodeTimer(handle: unknown): boolean {
  if (typeof handle !== 'object') return false;
  if (nodeTimerClass === undefined) {
    const sample = hostFunction('setTimeout')?.(sweep);
    hostFunction('clearTimeout')?.(sample);
    nodeTimerClass = sample?.constructor;
  }
  return nodeTimerClass !== undefined && handle?.constructor === nodeTimerClass;
}

function setHeapTimer(deadline: number, callback: () => void): () => void {
  timers.setTimer = setTimer;
  const timer = state.heap.add(deadline, callback);
  armHostTimer();
  return () => {
    state.heap.remove(timer);
    armHostTimer();
  };
}

/** Says whether the thread is blocked and fires its timers itself. Returns the old setting. */
export function setTimersBlocked(value: boolean): boolean {
  const before = state.blocked;
  state.blocked = value;
  timers.setTimer = setTimer;
  for (const timer of timers.lone) {
    timer.leaveHeap?.();
    timer.leaveHeap = value ? setHeapTimer(timer.deadline, timer.fire) : undefined;
  }
  armHostTimer();
  return before;
}

export function isThreadBlocked(): boolean {
  return state.blocked;
}

/** `undefined` when there is no timer. */
export function nextDeadline(): number | undefined {
  return state.heap.first?.deadline;
}

/** Fires the first timer, if it was due before `time`, and says whether it was. */
export function fireTimerBefore(time: number): boolean {
  const timer = state.heap.first;
  if (timer === undefined || timer.deadline >= time) return false;
  state.heap.remove(timer);
  try {
    timer.callback();
  } finally {
    // A user's callback, set through `env.clock`, may throw.
    armHostTimer();
  }
  return true;
}

function armHostTimer(): void {
  const first = state.heap.first;
  if (first === undefined) return idleHostTimer();
  // A host timer that comes too early is harmless, and cheaper than moving it.
  if (state.hostTimer !== undefined && first.deadline >= state.hostDeadline) return void state.hostTimer.ref?.();
  clearHostTimer();
  if (state.blocked) return;
  state.hostDeadline = first.deadline;
  state.hostTimer = outsideContext(startHostTimer);
}

function startHostTimer(): ReturnType<typeof setTimeout> {
  const delay = Math.min(Math.max(Math.ceil(state.hostDeadline - now()), 0), LONGEST_HOST_DELAY);
  return (hostFunction('setTimeout') ?? setTimeout)(onHostTimer, delay);
}

/** The next timer often follows at once, and can use the same host timer. So that goes only after a turn. */
function idleHostTimer(): void {
  if (state.hostTimer === undefined) return;
  state.hostTimer.unref?.();
  if (!state.sweepRequested) afterTurn(sweep);
  state.sweepRequested = true;
}

function sweep(): void {
  state.sweepRequested = false;
  if (state.heap.first === undefined) clearHostTimer();
}

function clearHostTimer(): void {
  if (state.hostTimer !== undefined) (hostFunction('clearTimeout') ?? clearTimeout)(state.hostTimer);
  state.hostTimer = undefined;
}

function onHostTimer(): void {
  state.hostTimer = undefined;
  // One reading: a timer set by one of these callbacks waits for the next turn.
  fireInOrder(now());
}

/** As between two of the host's own timers, promises settle between two of these. */
function fireInOrder(time: number): void {
  try {
    if (!fireTimerBefore(time)) armHostTimer();
  } finally {
    if ((nextDeadline() ?? time) < time) afterMicrotasks(() => fireInOrder(time), SETTLING_ROUNDS);
  }
}
