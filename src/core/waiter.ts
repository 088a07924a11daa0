import { perThread } from '../driver/per-thread.js';
import { runBehindOthers, runInNextTurn } from '../driver/ready-queue.js';
import type { OwnSlice } from '../driver/slice.js';
import { countEntries } from '../driver/trampoline.js';
import { LinkedList, type Linked } from '../util/linked-list.js';
import { giveTurn, handUp, owesTurn, passPointAfterChildren } from './fairness.js';
import type { Fiber, Frame, Next, Step, Wait } from './fiber.js';
import { STOPPED } from './outcome.js';

/** A fiber parked in a list, which it leaves in constant time on a stop. */
export class Waiter<D = undefined> implements Wait, Linked<Waiter<D>> {
  previous: Waiter<D> | undefined = undefined;
  next: Waiter<D> | undefined = undefined;

  constructor(
    private readonly list: LinkedList<Waiter<D>>,
    readonly fiber: Fiber,
    readonly data: D,
  ) {}

  /** Joins the end of the list and parks the fiber. Whoever takes the waiter off the list resumes it. */
  enlist(waitsFor: string): void {
    this.list.append(this);
    this.fiber.park(waitsFor, this);
  }

  cancel(): void {
    this.list.remove(this);
    this.fiber.resume(STOPPED, undefined);
  }
}

/** A list of waiters, which keep their order even if some have to pause once they are woken. */
export class Line<D> extends LinkedList<Waiter<D>> {
  paused = 0;
}

/** Each of many waiters may be quick, so those that are woken in one turn share a slice. */
const woken = /* @__PURE__ */ perThread('woken.1', () => ({
  slice: undefined as OwnSlice | undefined,
  line: {},
  entries: 0,
}));

/** For a waiter that has just been woken: goes on with `next`, or with its outcome, after a turn if one is owed. */
export function goOnInLine<D>(fiber: Fiber, line: Line<D>, next?: Step): Next {
  // Outside code that turns to another queue has begun something new.
  if (line !== woken.line && woken.entries !== countEntries()) woken.slice = undefined;
  woken.line = line;
  woken.entries = countEntries();
  const isOwed = owesTurn(fiber, woken);
  return !isOwed && line.paused === 0 ? next : pauseInLine(fiber, line, isOwed, next);
}

function pauseInLine<D>(fiber: Fiber, line: Line<D>, isOwed: boolean, next: Step | undefined): undefined {
  return giveTurn(fiber, next, (job) => {
    line.paused++;
    const runJob = (): void => (line.paused--, job.runJob());
    (isOwed ? runInNextTurn : runBehindOthers)({ ...job, runJob });
  });
}

function resumeInLine<D>(fiber: Fiber, { first: line }: Frame<Line<D>>): Next {
  // It has nothing to give back, so a rival that won during a pause would undo what has already happened.
  if (!fiber.isRacing && !fiber.stop.stopRequested) return goOnInLine(fiber, line);
}

/** For a waiter that is about to be given its outcome. */
export function keepInLine<D>(fiber: Fiber, line: Line<D>): Fiber {
  fiber.push<Line<D>, unknown>(resumeInLine, line, undefined);
  return fiber;
}

/** Gives the outcome of shared work to all who wait for it, as though it were the child of each. Wakes must be deferred. */
export function shareOutcome<D>(line: Line<D>, ended: Fiber): void {
  for (let waiter, isFirst = true; (waiter = line.shift()); isFirst = false) {
    const { fiber } = waiter;
    if (!isFirst) keepInLine(fiber, line);
    else if (handUp(fiber, ended)) passPointAfterChildren(fiber);
    fiber.rejoin(ended.channel, ended.result);
  }
}
