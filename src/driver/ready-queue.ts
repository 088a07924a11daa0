// Jobs that wait for a microtask or for the event loop's next turn. Whichever comes moves its jobs to `due`, and
// `due` is run in order; when the slice is spent, what is left of a turn's jobs waits for the next.
import { afterTurn } from './host.js';
import { JobQueue, type Job } from './job-queue.js';
import { perThread } from './per-thread.js';
import { countTurn, isThreadSpent } from './slice.js';
import { runJobs } from './trampoline.js';

const state = /* @__PURE__ */ perThread('readyQueue.2', () => ({
  forMicrotask: new JobQueue(),
  forTurn: new JobQueue(),
  due: new JobQueue(),
  microtaskRequested: false,
  turnRequested: false,
}));
const resolved = /* @__PURE__ */ Promise.resolve();

export function runInMicrotask(job: Job): void {
  state.forMicrotask.push(job);
  if (state.microtaskRequested) return;
  state.microtaskRequested = true;
  // Node's queueMicrotask makes an async resource for each call; a promise does not.
  void resolved.then(onMicrotask);
}

export function runInNextTurn(job: Job): void {
  state.forTurn.push(job);
  requestTurn();
}

/** For a job that only has to stay behind those that wait for a turn. It joins the turn under way, if it can. */
export function runBehindOthers(job: Job): void {
  if (state.due.head !== undefined && state.forTurn.head === undefined) state.due.push(job);
  else runInNextTurn(job);
}

export function hasReadyJobs(): boolean {
  return (state.due.head ?? state.forMicrotask.head ?? state.forTurn.head) !== undefined;
}

/** Whether a microtask would run a job now. */
export function hasMicrotaskJobs(): boolean {
  return state.due.head === undefined && state.forMicrotask.head !== undefined;
}

/** Does for a blocked thread what the event loop would do next. Returns whether that was a whole turn. */
export function runReadyJobs(): boolean {
  const wholeTurn = !hasMicrotaskJobs();
  if (wholeTurn) takeTurn();
  else takeMicrotask();
  return wholeTurn;
}

function requestTurn(): void {
  if (!state.turnRequested) afterTurn(onTurn);
  state.turnRequested = true;
}

function onMicrotask(): void {
  state.microtaskRequested = false;
  if (state.due.head === undefined) takeMicrotask();
  else state.due.takeAll(state.forMicrotask);
}

function onTurn(): void {
  state.turnRequested = false;
  takeTurn();
}

/** `due` must be empty. Fresh queues are in the young generation, where a store needs no write barrier. */
function takeMicrotask(): void {
  state.due = state.forMicrotask;
  state.forMicrotask = new JobQueue();
  // A hop is a point at which its own work may pause, so none is put off for what others have spent.
  runJobs(state.due);
}

function takeTurn(): void {
  countTurn();
  state.due.takeAll(state.forMicrotask);
  state.due.takeAll(state.forTurn);
  runJobs(state.due, isThreadSpent);
  if (state.due.head !== undefined) requestTurn();
}
