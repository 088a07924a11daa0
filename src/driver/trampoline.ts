// Work woken by other work waits here until the waker has returned, so a wake-up can travel along any number of
// waiters on a flat stack (law 7). Work woken from outside runs at once.
import { JobQueue, type Job, type JobContext } from './job-queue.js';
import { perThread } from './per-thread.js';

const state = /* @__PURE__ */ perThread('trampoline.1', () => ({ woken: new JobQueue(), depth: 0, outsideWakes: 0 }));

export function wake(job: Job): void {
  if (state.depth > 0) state.woken.push(job);
  else runAtOnce(job);
}

/** Every settled promise comes this way, and the queue would be a fifth of its cost. */
function runAtOnce(job: Job): void {
  noteOutsideWake();
  state.depth++;
  try {
    job.context.async.runInAsyncScope(job.runJob, job);
  } finally {
    flushWakes();
  }
}

/** For code outside the library that starts work from a loop of its own. */
export function noteOutsideWake(): void {
  state.outsideWakes = (state.outsideWakes + 1) & 0x3fffffff;
}

/** The count wraps around, so two readings tell only whether there was a wake-up from outside between them. */
export function countOutsideWakes(): number {
  return state.outsideWakes;
}

/**
 * Whether the work that is running has no other beneath it on the stack, such as a parent with more children to start.
 */
export function isOutermost(): boolean {
  return state.depth <= 1;
}

/** Woken jobs wait until the matching {@link flushWakes}. Returns how many such pairs are now open. */
export function deferWakes(): number {
  return ++state.depth;
}

export function flushWakes(): void {
  if (--state.depth === 0 && state.woken.head !== undefined) runWoken();
}

/** Runs `body` as though nothing further up the stack were running: a blocked thread cannot wait for its callers. */
export function withWakesFlowing(body: () => void): void {
  const outer = state.depth;
  state.depth = 0;
  try {
    runWoken();
    body();
  } finally {
    state.depth = outer;
  }
}

function runWoken(): void {
  runJobs(state.woken, always);
}

function always(): boolean {
  return true;
}

/** Runs jobs from `queue`, and all that they wake, until it is empty or `admits` refuses the next one. */
export function runJobs(queue: JobQueue, admits: (context: JobContext) => boolean): void {
  state.depth++;
  try {
    for (let more = true, job; more && (job = state.woken.head ?? queue.head);) {
      const { context } = job;
      more = context.async.runInAsyncScope(runNeighbours, undefined, context, queue, admits);
    }
  } finally {
    state.depth--;
  }
}

// Entering an async context costs more than a short job, so neighbours that share one enter it once.
function runNeighbours(context: JobContext, queue: JobQueue, admits: (context: JobContext) => boolean): boolean {
  for (;;) {
    const from = state.woken.head === undefined ? queue : state.woken;
    const job = from.head;
    if (job === undefined || job.context !== context) return true;
    if (from !== state.woken && !admits(context)) return false;
    from.shift().runJob();
  }
}
