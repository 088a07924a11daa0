// Jobs that wait for a microtask or for the event loop's next turn. Whichever comes moves its jobs to `due`, and
// `due` is run in order; when a slice is spent, what is left of it waits for the next turn.
import { afterTurn } from './host.js';
import { JobQueue, type Job, type JobContext } from './job-queue.js';
import { countTurn, Slice } from './slice.js';
import { runJobs } from './trampoline.js';

let forMicrotask = /* @__PURE__ */ new JobQueue();
const forTurn = /* @__PURE__ */ new JobQueue();
let due = /* @__PURE__ */ new JobQueue();
const resolved = /* @__PURE__ */ Promise.resolve();
let microtaskRequested = false;
let turnRequested = false;
let batchSlice: Slice;

export function runInMicrotask(job: Job): void {
  forMicrotask.push(job);
  if (microtaskRequested) return;
  microtaskRequested = true;
  // Node's queueMicrotask makes an async resource for each call; a promise does not.
  void resolved.then(onMicrotask);
}

export function runInNextTurn(job: Job): void {
  forTurn.push(job);
  requestTurn();
}

export function hasReadyJobs(): boolean {
  return (due.head ?? forMicrotask.head ?? forTurn.head) !== undefined;
}

/** Does for a blocked thread what the event loop would do next. Returns whether that was a whole turn. */
export function runReadyJobs(): boolean {
  const wholeTurn = due.head !== undefined || forMicrotask.head === undefined;
  if (wholeTurn) takeTurn();
  else takeMicrotask();
  return wholeTurn;
}

function requestTurn(): void {
  if (!turnRequested) afterTurn(onTurn);
  turnRequested = true;
}

function onMicrotask(): void {
  microtaskRequested = false;
  if (due.head === undefined) takeMicrotask();
  else due.takeAll(forMicrotask);
}

function onTurn(): void {
  turnRequested = false;
  takeTurn();
}

/** `due` must be empty. Fresh queues are in the young generation, where a store needs no write barrier. */
function takeMicrotask(): void {
  due = forMicrotask;
  forMicrotask = new JobQueue();
  runDue();
}

function takeTurn(): void {
  countTurn();
  due.takeAll(forMicrotask);
  due.takeAll(forTurn);
  runDue();
}

function runDue(): void {
  batchSlice = new Slice();
  runJobs(due, hasTimeLeft);
  if (due.head !== undefined) requestTurn();
}

function hasTimeLeft({ slice }: JobContext): boolean {
  return !slice.isSpent() && !batchSlice.isSpent();
}
