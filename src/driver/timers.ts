// All timers of the thread share one heap and one host timer, so that a blocked thread can fire them too.
import { LONGEST_HOST_DELAY, routeUserTimers, setHostTimer } from './host-timer.js';
import { afterTurn, now } from './host.js';
import { perThread } from './per-thread.js';
import { TimerHeap } from './timer-heap.js';

/** How late an old reading of the two clocks may make a date's timer before a new one is taken. */
const LONGEST_LAG = 5;

// Marked pure in spite of its effect, so that a bundler keeps or drops the two together.
const state = /* @__PURE__ */ perThread('timers.1', () => {
  routeUserTimers(setTimer);
  return {
    real: { setTimeout, clearTimeout },
    heap: new TimerHeap(),
    hostTimer: undefined as ReturnType<typeof setTimeout> | undefined,
    hostDeadline: 0,
    blocked: false,
    sweepRequested: false,
    /** The monotonic time at the epoch. */
    epoch: -Infinity,
  };
});

/** Calls back no sooner than `delay` ms from now, unless the returned function is called first. */
export function setTimer(delay: number, callback: () => void): () => void {
  return isFaked() ? setHostTimer(delay, callback) : setRealTimer(delay, callback);
}

/** Likewise, whatever a test has done to the host's timers. */
export function setRealTimer(delay: number, callback: () => void): () => void {
  return setHeapTimer(now() + delay, callback);
}

/** Likewise, for a time in milliseconds since the epoch. Timers for one date fire in the order they were set. */
export function setTimerAt(date: number, callback: () => void): () => void {
  if (isFaked()) return setHostTimer(Math.max(date - Date.now(), 0), callback);
  // Date.now() drops the fraction, so each new reading would give the same date another deadline. The old reading
  // stays until it is out of bounds, which means that the system's clock was set.
  const before = now();
  const today = Date.now();
  const after = now();
  if (state.epoch < before - today - 1 || state.epoch > after - today + LONGEST_LAG) state.epoch = after - today;
  return setHeapTimer(Math.max(state.epoch + date, after), callback);
}

/** Fake timers keep a time of their own, which only their setTimeout knows. They mark it with `clock`. */
function isFaked(): boolean {
  return !state.blocked && (setTimeout !== state.real.setTimeout || 'clock' in setTimeout);
}

function setHeapTimer(deadline: number, callback: () => void): () => void {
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

export function fireDueTimers(): void {
  if (state.heap.first === undefined) return;
  // One reading: a timer set by one of these callbacks waits for the next turn.
  const time = now();
  try {
    for (let timer; (timer = state.heap.first) && timer.deadline < time;) {
      state.heap.remove(timer);
      timer.callback();
    }
  } finally {
    // A user's callback, set through `env.clock`, may throw.
    armHostTimer();
  }
}

function armHostTimer(): void {
  const { setTimeout } = state.real;
  const first = state.heap.first;
  if (first === undefined) return idleHostTimer();
  // A host timer that comes too early is harmless, and cheaper than moving it.
  if (state.hostTimer !== undefined && first.deadline >= state.hostDeadline) return void state.hostTimer.ref?.();
  clearHostTimer();
  if (state.blocked) return;
  state.hostDeadline = first.deadline;
  state.hostTimer = setTimeout(
    onHostTimer,
    Math.min(Math.max(Math.ceil(state.hostDeadline - now()), 0), LONGEST_HOST_DELAY),
  );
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
  const { clearTimeout } = state.real;
  clearTimeout(state.hostTimer);
  state.hostTimer = undefined;
}

function onHostTimer(): void {
  state.hostTimer = undefined;
  fireDueTimers();
}
