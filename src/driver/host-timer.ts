// Timers that are the host's own, or a test's fakes of those. The heap of timers.ts stands on them.
import { outsideContext } from './context.js';
import { hostFunction } from './host.js';
import { perThread } from './per-thread.js';
import { countTurn, thread } from './slice.js';

/** Hosts fire a longer timeout at once. */
export const LONGEST_HOST_DELAY = 0x7fffffff;
/**
 * A test that advances fake time does not wait for the real event loop, so only an endless loop should ask for that.
 */
const FAKE_SLICE_MS = 100;

/** It may be a wrapper that keeps real time, as in jsdom. */
const setTimeoutAtLoad = /* @__PURE__ */ perThread('setTimeoutAtLoad.1', () => setTimeout);

/** Fake timers keep a time of their own, which only their setTimeout knows. Most mark it with `clock`. */
export function areTimersFaked(): boolean {
  const own = hostFunction('setTimeout');
  if (setTimeout === own) return false;
  return own === undefined || setTimeout !== setTimeoutAtLoad || 'clock' in setTimeout || 'mock' in setTimeout;
}

/** Each fake timer that fires is a turn of the fake event loop. */
export function setFakeTimer(delay: number, callback: () => void): () => void {
  return setHostTimer(delay, () => {
    const { length } = thread;
    countTurn();
    thread.length = FAKE_SLICE_MS;
    try {
      callback();
    } finally {
      thread.length = length;
      countTurn();
    }
  });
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

export function setHostTimer(delay: number, callback: () => void): () => void {
  const clear = clearTimeout;
  let handle: ReturnType<typeof setTimeout>;
  const wait = (left: number): void => {
    const step = Math.min(left, LONGEST_HOST_DELAY);
    handle = setTimeout(step < left ? () => wait(left - step) : callback, step);
  };
  // A host drops the fraction, and would fire early.
  wait(Math.ceil(delay));
  return () => clear(handle);
}
