import { runDueChores } from './chores.js';
import { now } from './host.js';
import { hasMicrotaskJobs, hasReadyJobs, runReadyJobs } from './ready-queue.js';
import { hasSources, pollSources, waitForSources } from './sources.js';
import { fireTimerBefore, nextDeadline, setTimersBlocked } from './timers.js';
import { withWakesFlowing } from './trampoline.js';

export interface BlockedWork {
  start(): void;
  isDone(): boolean;
  /** Does one piece of work from a queue of its own, and says whether there was any. */
  runOwn?(): boolean;
  /**
   * Asked when nothing can run now. `canWake` says whether a timer or another thread may change that. `'again'`
   * means that the work has found something to do by itself.
   */
  onIdle(canWake: boolean): 'sleep' | 'again' | 'leave';
}

/** Stands in for the event loop, for all that the driver owns, until the work is done or gives up. */
export function block(work: BlockedWork): void {
  const wasBlocked = setTimersBlocked(true);
  try {
    withWakesFlowing(() => {
      work.start();
      while (!work.isDone() && advance(work));
    });
  } finally {
    setTimersBlocked(wasBlocked);
  }
}

/** As in the event loop, what one timer leaves for a microtask goes before the next timer. */
function fireDueTimers(): void {
  if (nextDeadline() === undefined) return;
  // One reading: a timer set by one of these callbacks waits for the next turn.
  const time = now();
  while (fireTimerBefore(time) && !hasMicrotaskJobs());
}

function advance(work: BlockedWork): boolean {
  const ranOwn = work.runOwn?.() ?? false;
  if (hasReadyJobs() && !runReadyJobs()) return true;
  if (!work.isDone()) fireDueTimers();
  if (!work.isDone()) runDueChores();
  if (work.isDone() || pollSources() || hasReadyJobs() || ranOwn) return true;
  const deadline = nextDeadline() ?? Infinity;
  const verdict = work.onIdle(deadline !== Infinity || hasSources());
  if (verdict === 'sleep') waitForSources(Math.max(deadline - now(), 0));
  return verdict !== 'leave';
}
