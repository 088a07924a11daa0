// The timers that users set through `env.clock`. They belong on the heap, where they keep their order among sleeps and a
// blocked thread fires them. But a program that neither sleeps nor blocks should not bundle the heap, so this file does
// not import it: they wait on the host's timers until the heap is first used, and then move there.
import { captureContext } from './context.js';
import { areTimersFaked, setFakeTimer, setHostTimer } from './host-timer.js';
import { now } from './host.js';
import { perThread } from './per-thread.js';

type SetTimer = (time: number, callback: () => void) => () => void;

interface EarlyTimer {
  readonly deadline: number;
  readonly fire: () => void;
  clear: () => void;
}

const state = /* @__PURE__ */ perThread('userTimers.2', () => ({
  route: undefined as SetTimer | undefined,
  early: new Set<EarlyTimer>(),
}));

/** Neither the heap nor a fake timer knows the caller's async context, so the callback brings it (law 10). */
export function setUserTimer(delay: number, callback: () => void): () => void {
  const context = captureContext();
  const fire = (): void => context.runInAsyncScope(callback);
  return (state.route ?? (areTimersFaked() ? setFakeTimer : setEarlyTimer))(delay, fire);
}

function setEarlyTimer(delay: number, callback: () => void): () => void {
  const fire = (): void => {
    state.early.delete(timer);
    callback();
  };
  const timer: EarlyTimer = { deadline: now() + delay, fire, clear: setHostTimer(delay, fire) };
  state.early.add(timer);
  return () => {
    state.early.delete(timer);
    timer.clear();
  };
}

/** Hands the heap all users' timers: those to come by their delay, and those that are waiting by their deadline. */
export function moveUserTimers(setByDelay: SetTimer, setByDeadline: SetTimer): void {
  if (state.route !== undefined) return;
  state.route = setByDelay;
  for (const timer of state.early) {
    timer.clear();
    timer.clear = setByDeadline(timer.deadline, timer.fire);
  }
}
