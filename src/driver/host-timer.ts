// Timers that stand directly on the host's functions, or on whatever has replaced those.
import { outsideContext } from './context.js';
import { hasFakeClock, hostFunction, now } from './host.js';
import { perThread } from './per-thread.js';
import { countTurn, thread } from './slice.js';

/** Hosts fire a longer timeout at once. */
export const LONGEST_HOST_DELAY = 0x7fffffff;
/**
 * A test that advances fake time does not wait for the real event loop, so only an endless loop should ask for that.
 */
const FAKE_SLICE_MS = 100;

/** A timer that has a `setTimeout` to itself. */
interface LoneTimer {
  readonly deadline: number;
  readonly fire: () => void;
  readonly clear: () => void;
  /** What `setTimeout` returned. */
  handle: ReturnType<typeof setTimeout> | undefined;
  /** Set while it is on the heap as well. */
  leaveHeap: (() => void) | undefined;
}

type SetTimer = (delay: number, callback: () => void) => () => void;

export const timers = /* @__PURE__ */ perThread('hostTimers.1', () => ({
  lone: new Set<LoneTimer>(),
  /** Left here by the heap's first use, so that a program which neither sleeps nor blocks does not bundle it. */
  setTimer: undefined as SetTimer | undefined,
}));

/** Sets a timer through whatever `setTimeout` is installed, which alone knows what time it keeps. */
export function startLoneTimer(delay: number, callback: () => void): LoneTimer {
  const clearInstalled = clearTimeout;
  const isFake = hasFakeClock();
  const clear = (): void => {
    timers.lone.delete(timer);
    timer.leaveHeap?.();
    clearInstalled(timer.handle);
  };
  const fire = (): void => {
    clear();
    if (isFake) inFakeTurn(callback);
    else callback();
  };
  const timer: LoneTimer = { deadline: now() + delay, fire, clear, handle: undefined, leaveHeap: undefined };
  // Node counts whole milliseconds, and keeps only equal delays in order. If it is on time, the heap knows better.
  const onDue = (): void => void ((timer.leaveHeap !== undefined && timer.deadline - now() < 2) || fire());
  const wait = (left: number): void => {
    const step = Math.min(left, LONGEST_HOST_DELAY);
    timer.handle = setTimeout(step < left ? () => wait(left - step) : onDue, step);
  };
  timers.lone.add(timer);
  wait(Math.ceil(delay));
  return timer;
}

export function setLoneTimer(delay: number, callback: () => void): () => void {
  return startLoneTimer(delay, callback).clear;
}

/** Each timer of a fake clock is a turn of the fake event loop. */
function inFakeTurn(callback: () => void): void {
  const { length } = thread;
  countTurn();
  thread.length = FAKE_SLICE_MS;
  try {
    callback();
  } finally {
    thread.length = length;
    countTurn();
  }
}

/** Calls back every `period` ms of real time, in no one's async context, until the returned function is called. */
export function setHostInterval(period: number, callback: () => void, keepsAlive = true): () => void {
  const set = hostFunction('setInterval') ?? setInterval;
  const clear = hostFunction('clearInterval') ?? clearInterval;
  const handle = outsideContext(() => set(callback, period));
  if (!keepsAlive) handle.unref?.();
  return () => clear(handle);
}

/** Likewise, but once. */
export function afterRealTime(ms: number, callback: () => void, keepsAlive = true): () => void {
  const fire = (): void => {
    clear();
    callback();
  };
  const clear = setHostInterval(ms, fire, keepsAlive);
  return clear;
}
