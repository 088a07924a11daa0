// What `env.clock` needs of the driver. It does not import the heap, so that a program which neither sleeps nor blocks
// does not bundle that.
import { captureContext, outsideContext } from './context.js';
import { hostFunction } from './host.js';
import { perThread } from './per-thread.js';

type SetTimer = (delay: number, callback: () => void) => () => void;

/** Hosts fire a longer timeout at once. */
export const LONGEST_HOST_DELAY = 0x7fffffff;

const state = /* @__PURE__ */ perThread('userTimers.1', (): { route: SetTimer } => ({ route: setHostTimer }));

/** Where the heap is bundled it takes users' timers, so that they keep their order and a blocked thread fires them. */
export function routeUserTimers(setTimer: SetTimer): void {
  state.route = setTimer;
}

/** Neither the heap nor a fake timer knows the caller's async context, so the callback brings it (law 10). */
export function setUserTimer(delay: number, callback: () => void): () => void {
  const context = captureContext();
  return state.route(delay, () => context.runInAsyncScope(callback));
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
