// Where a turn of the event loop may fall (law 8). A turn lets in timers, stops and siblings, so it has to fall where
// they cannot change a result: where a loop comes round, with nothing in hand.
//
// - No turn falls until the thread's slice is spent and the fiber has also had its overtime. A child and a timeout
//   each start with none used, so what is ready at once still wins its race.
// - A fiber that has taken a message, a permit or an item is probably still using it, until it comes back for the next.
//   So a turn falls there, and anywhere else only after several times the overtime.
import type { Job } from '../driver/job-queue.js';
import { isCrowded, Overtime } from '../driver/overtime.js';
import { perThread } from '../driver/per-thread.js';
import { runInNextTurn } from '../driver/ready-queue.js';
import { thread } from '../driver/slice.js';
import { isOutermost, wake } from '../driver/trampoline.js';
import { ownClockOf } from './clock.js';
import { interleaverOf, isExploring } from './fiber-env.js';
import { running, type FairnessHooks, type Fiber, type Frame, type Next, type Place, type Step } from './fiber.js';
import { VALUE } from './outcome.js';
import { paceOf, type Pace } from './pace.js';
import { resumeCarry } from './place/hop.js';
import { makeLeaf } from './sender.js';

/** The `first` of a step that waits in a queue. */
export interface Taking {
  /** `undefined` if it takes nothing, as a send or a wait for an event. */
  readonly takesFrom: object | undefined;
}

interface Timed {
  overtime: Overtime | undefined;
}

// Degrees of patience: how many times over a fiber has its overtime before a turn falls at such a point.
const EMPTY_HANDED = 1;
const TAKING_ANOTHER_KIND = 2;
const IN_USE = 3;
const LAST_RESORT = 4;
const WHOLE_OPERATION = 5;

// How many points it passes first, however slow it is. Straight-line code has a few waits, but no second round.
const FREE_ROUNDS = 1;
const FREE_WAITS = 3;
const FREE_IN_OPERATION = 24;

/** Work that starts more work for ever is a loop too. Past this nesting, all such work shares one overtime. */
const DEEPEST_NESTING = 64;
/** How far to look among a step's sources, and among siblings, for a wait that takes something. */
const LONGEST_SEARCH = 16;

const nested = /* @__PURE__ */ perThread('nestedOvertime.1', (): Timed => ({ overtime: undefined }));

/** How many races are starting their children, further up the stack. */
export const races = /* @__PURE__ */ perThread('races.1', () => ({ starting: 0 }));

function isOverdue(fiber: Fiber): boolean {
  if (!thread.isSpent) return fiber.env.capture().slice.isThreadSpent();
  return !fiber.pace?.overtime?.skips();
}

function isTurnDue(fiber: Fiber, patience: number, freePoints: number): boolean {
  return isOvertimeOver(fiber, patience, freePoints) && !ownClockOf(fiber)?.waivesTurn?.();
}

function isOvertimeOver(fiber: Fiber, patience: number, freePoints: number): boolean {
  running.fairness = HOOKS;
  const isWait = freePoints === FREE_WAITS;
  const isFirstWait = isWait && fiber.pace === undefined;
  const pace = paceOf(fiber);
  if (patience === EMPTY_HANDED) {
    if (pace.overtime === undefined && isOperationLooping(fiber, isWait)) return true;
    // Among many loops, even a few free points for each add up. Only work with no sibling to start can do without.
    if (!isFirstWait && isCrowded() && isOutermost()) return true;
  }
  // Most fibers pass one wait and end, and need not be timed.
  if (isFirstWait) return false;
  const overtime = overtimeOf(pace.nesting > DEEPEST_NESTING ? nested : pace);
  return overtime.isOver(patience, freePoints + (patience - 1) * FREE_WAITS);
}

/**
 * Catches a loop that is made of short fibers, as a tree or a chain of spawns is. A wait counts only outside a group,
 * and once microtasks have run: otherwise it may be that of one sibling among any number that are still starting.
 */
function isOperationLooping(fiber: Fiber, isWait: boolean): boolean {
  if (isWait && fiber.owner.isGroup) return false;
  const overtime = overtimeOf(fiber.env.capture().slice as Timed);
  return (!isWait || overtime.spansMicrotasks) && overtime.isOver(WHOLE_OPERATION, FREE_IN_OPERATION);
}

function overtimeOf(work: Timed): Overtime {
  return work.overtime?.stands ? work.overtime : (work.overtime = new Overtime());
}

function patienceAt({ pace }: Fiber, takesFrom: object | undefined): number {
  if (pace?.takenFrom === undefined || pace.takenFrom === takesFrom) return EMPTY_HANDED;
  return takesFrom === undefined ? IN_USE : TAKING_ANOTHER_KIND;
}

/** Asked before each round of a loop. A round that takes an item says from where. */
export function owesTurn(fiber: Fiber, takesFrom?: object): boolean {
  if (isExploring(fiber.env)) return true;
  return isOverdue(fiber) && isTurnDue(fiber, patienceAt(fiber, takesFrom), FREE_ROUNDS);
}

/**
 * Asked before a wait that takes something, and after any other. A turn before those could miss the very wake-up that
 * the fiber has just decided to wait for.
 */
export function owesTurnAtWait(fiber: Fiber, takesFrom?: object): boolean {
  return isOverdue(fiber) && isTurnDue(fiber, patienceAt(fiber, takesFrom), FREE_WAITS);
}

/**
 * Whether a test that explores orders may let other work in at a wait that is ready at once, as a turn in a long loop
 * would. It may not where that would decide a race.
 */
export function mayInterleave({ env, pace }: Fiber): boolean {
  return isExploring(env) && running.outsideCall === undefined && races.starting === 0 && !pace?.isRacing;
}

/** The wait that `step` begins with, if that can be seen without running it. */
function firstWaitOf(step: Step): Taking | undefined {
  for (let depth = 0; step.source !== undefined && depth < LONGEST_SEARCH; depth++) step = step.source;
  return typeof step.first === 'object' && step.first !== null && 'takesFrom' in step.first
    ? (step.first as Taking)
    : undefined;
}

/**
 * What the steps are about to take from: by the look of them, or else by the last round of the loop that they are in.
 */
function expectedTake(pace: Pace, steps: readonly Step[]): object | undefined {
  const waits = steps.slice(0, LONGEST_SEARCH).flatMap((step) => firstWaitOf(step) ?? []);
  if (waits.length === 0) return pace.entered + 1 === pace.period ? pace.takenFrom : undefined;
  const sources = waits.map(({ takesFrom }) => takesFrom);
  return pace.takenFrom !== undefined && sources.includes(pace.takenFrom) ? pace.takenFrom : sources.find(Boolean);
}

/**
 * For a step that is about to start `children`, inside which no turn can fall. If they will take something, and a turn
 * is owed, it gives that first and returns true. The step is then entered again.
 */
export function givesTurnBefore(fiber: Fiber, step: Step, children?: readonly Step[]): boolean {
  const { pace } = fiber;
  if (pace === undefined) return false;
  const takesFrom = thread.isSpent ? expectedTake(pace, children ?? [step]) : undefined;
  const isOwed = takesFrom !== undefined && owesTurnAtWait(fiber, takesFrom);
  if (isOwed) giveTurn(fiber, step);
  else pace.entered++;
  return isOwed;
}

/** For a loop that none of the other points has caught. The outcome in hand may well be a message. */
function enterLastResort(fiber: Fiber): void {
  const patience = fiber.pace?.takenFrom === undefined ? EMPTY_HANDED : LAST_RESORT;
  if (thread.isSpent && isTurnDue(fiber, patience, FREE_WAITS)) giveTurn(fiber);
}

const HOOKS: FairnessHooks = { givesTurnBefore, afterChildren: /* @__PURE__ */ makeLeaf(enterLastResort, undefined) };

/** Where a job that works for `fiber` waits for the next turn. In a test's own time, the real one would come too late. */
export function turnQueueOf(fiber: Fiber): (job: Job) => void {
  // `on` gives work a scheduler's clock without changing its environment.
  const interleave = interleaverOf(fiber.env) ?? ownClockOf(fiber)?.interleave;
  return interleave === undefined ? runInNextTurn : (job) => interleave(() => wake(job));
}

/** For a fiber that has just had a turn. */
export function noteTurn(fiber: Fiber): void {
  const pace = paceOf(fiber);
  pace.takenFrom = undefined;
  pace.overtime = new Overtime(true);
}

function afterTurn(fiber: Fiber, { first: next }: Frame<Step | undefined>): Next {
  noteTurn(fiber);
  if (fiber.channel === VALUE) return next;
}

/**
 * Goes on with `next`, or with the outcome that the fiber holds, after a turn of the event loop, and on its scheduler.
 */
export function giveTurn(fiber: Fiber, next?: Step): undefined {
  if (next !== undefined) fiber.complete(VALUE, undefined);
  fiber.push<Step | undefined, unknown>(afterTurn, next, undefined);
  const queue = turnQueueOf(fiber);
  // An interleaver goes on where the work was.
  if (!fiber.place.coversThread && !fiber.offScheduler && queue === runInNextTurn) {
    fiber.push<Place, unknown>(resumeCarry, fiber.place, undefined);
  }
  fiber.offScheduler = true;
  return fiber.enqueue(queue);
}

/** Ends a wait that took nothing, after a turn of the event loop if one is owed. */
export function completeWait(fiber: Fiber): undefined {
  fiber.complete(VALUE, undefined);
  return owesTurnAtWait(fiber) ? giveTurn(fiber) : undefined;
}
