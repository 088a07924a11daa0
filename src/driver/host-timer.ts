// Timers that stand directly on the host's functions, or on whatever has replaced those.
import { outsideContext } from './context.js';
import { trySleep } from './doorbell.js';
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
export interface LoneTimer {
  readonly deadline: number;
  readonly fire: () => void;
  /** Set while the thread is blocked, and has the timer on its heap as well. */
  leaveHeap: (() => void) | undefined;
}

type SetTimer = (delay: number, callback: () => void) => () => void;

export const timers = /* @__PURE__ */ perThread('hostTimers.1', () => ({
  lone: new Set<LoneTimer>(),
  /** Left here by the heap's first use, so that a program which neither sleeps nor blocks does not bundle it. */
  setTimer: undefined as SetTimer | undefined,
}));

/** Sets a timer through whatever `setTimeout` is installed, which alone knows what time it keeps. */
export function setLoneTimer(delay: number, callback: () => void): () => void {
  const clearInstalled = clearTimeout;
  const isFake = hasFakeClock();
  let handle: ReturnType<typeof setTimeout>;
  const clear = (): void => {
    timers.lone.delete(timer);
    timer.leaveHeap?.();
    clearInstalled(handle);
  };
  const fire = (): void => {
    clear();
    if (isFake) inFakeTurn(callback);
    else callback();
  };
  const timer: LoneTimer = { deadline: now() + delay, fire, leaveHeap: undefined };
  const onDue = (): void => {
    // Node counts whole milliseconds, and so may be a fraction early.
    const left = timer.deadline - now();
    if (!isFake && left > 0 && left < Math.min(delay - 1, 1)) trySleep(left);
    fire();
  };
  const wait = (left: number): void => {
    const step = Math.min(left, LONGEST_HOST_DELAY);
    handle = setTimeout(step < left ? () => wait(left - step) : onDue, step);
  };
  timers.lone.add(timer);
  wait(Math.ceil(delay));
  return clear;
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
