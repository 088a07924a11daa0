// Work woken by other work waits here until the waker has returned, so a wake-up can travel along any number of
// waiters on a flat stack (law 7). Work woken from outside runs at once.
//
// Wake-ups keep their order, but what only follows from an ending is urgent: a parent whose children have ended, and work
// that the library has stopped, such as a race's losers. Urgent jobs go first, each followed by those that it causes. So
// the end of a race's winner reaches every race above it before a rival runs.
import { JobQueue, runInContext, type Job } from './job-queue.js';
import { perThread } from './per-thread.js';

const state = /* @__PURE__ */ perThread('trampoline.2', () => ({
  woken: new JobQueue(),
  urgent: [] as Job[],
  keepsOrder: false,
  depth: 0,
  entries: 0,
}));

/** Returns whether the job has been queued. Otherwise it has run. */
export function wake(job: Job): boolean {
  const isQueued = state.depth > 0;
  if (isQueued) state.woken.push(job);
  else runAtOnce(job);
  return isQueued;
}

export function wakeUrgently(job: Job): void {
  if (state.depth > 0 && !state.keepsOrder) state.urgent.push(job);
  else wake(job);
}

/** For a job that {@link wake} has queued, and that has yet to run. */
export function makeUrgent(job: Job): void {
  if (!state.keepsOrder) state.urgent.push(state.woken.remove(job));
}

/** Nothing that `action` wakes is urgent. */
export function keepingOrder<R>(action: () => R): R {
  const outer = state.keepsOrder;
  state.keepsOrder = true;
  try {
    return action();
  } finally {
    state.keepsOrder = outer;
  }
}

function runAtOnce(job: Job): void {
  deferWakes();
  try {
    runInContext(job);
  } finally {
    flushWakes();
  }
}

/** How often outside code has started or woken work. It wraps around, so two readings tell only whether it has at all. */
export function countEntries(): number {
  return state.entries;
}

/** For a wake-up that is about to come from one of the library's own callbacks, and so not from outside code. */
export function discountEntry(): void {
  if (state.depth === 0) state.entries--;
}

export function countUrgent(): number {
  return state.urgent.length;
}

/** Runs the urgent jobs that have come since {@link countUrgent} gave `count`. Wakes must be deferred. */
export function runUrgent(count: number): void {
  const { urgent } = state;
  for (let settled = count; urgent.length > count;) {
    // It is a stack, so the jobs that the last one added are turned round, to leave in the order in which they came.
    for (let low = settled, high = urgent.length - 1; low < high; low++, high--) {
      const job = urgent[low];
      urgent[low] = urgent[high];
      urgent[high] = job;
    }
    settled = urgent.length - 1;
    runInContext(urgent.pop()!);
  }
}

/** Woken jobs wait until the matching {@link flushWakes}. Returns how many such pairs are now open. */
export function deferWakes(): number {
  if (state.depth === 0) state.entries = (state.entries + 1) & 0x3fffffff;
  return ++state.depth;
}

export function flushWakes(): void {
  if (--state.depth === 0 && (state.woken.head !== undefined || state.urgent.length > 0)) runJobs(state.woken);
}

/** Runs `body` as though nothing further up the stack were running: a blocked thread cannot wait for its callers. */
export function withWakesFlowing(body: () => void): void {
  const outer = state.depth;
  state.depth = 0;
  try {
    runJobs(state.woken);
    body();
  } finally {
    state.depth = outer;
  }
}

/** Runs jobs from `queue`, and all that they wake, until it is empty or `isTimeUp` says so. */
export function runJobs(queue: JobQueue, isTimeUp?: () => boolean): void {
  const { woken, urgent } = state;
  state.depth++;
  try {
    for (;;) {
      if (urgent.length > 0) runUrgent(0);
      if (woken.head !== undefined) runInContext(woken.remove(woken.head));
      else if (queue.head !== undefined && !isTimeUp?.()) runInContext(queue.remove(queue.head));
      else return;
    }
  } finally {
    state.depth--;
  }
}
