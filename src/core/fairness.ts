// Where a turn of the event loop may fall (law 8). A turn lets in timers, stops and siblings, so it has to fall where
// they cannot change a result: where a loop comes round, with nothing in hand.
//
// - No turn falls until the thread's slice is spent and the fiber has also had its overtime. A child and a timeout
//   each start with none used, so what is ready at once still wins its race.
// - A fiber that has taken a message, a permit or an item is probably still using it, until it comes back for the next. So
//   a turn falls there, and anywhere else only after twice or three times the overtime.
import { Overtime } from '../driver/overtime.js';
import { perThread } from '../driver/per-thread.js';
import { runInNextTurn } from '../driver/ready-queue.js';
import { thread } from '../driver/slice.js';
import { running, type Fiber, type Frame, type Next, type Place, type Step } from './fiber.js';
import { resumeCarry } from './hop.js';
import { interleaverOf } from './interleaver.js';
import { VALUE } from './outcome.js';
import { paceOf } from './pace.js';
import { makeLeaf } from './sender.js';

/** The `first` of a step that waits for a message or a permit, and takes it. */
export interface Taking {
  readonly takesFrom?: object | undefined;
}

// How many times over a fiber has its overtime.
const EMPTY_HANDED = 1;
const TAKING_ANOTHER_KIND = 2;
const IN_USE = 3;

// How many points it passes first, however slow it is. Straight-line code has a few waits, but no second round.
const FREE_ROUNDS = 1;
const FREE_WAITS = 3;

/** Work that starts more work for ever is a loop too. Past this nesting, all such work shares one overtime. */
const DEEPEST_NESTING = 64;
/** How far to look among a step's sources, and among siblings, for a wait that takes something. */
const LONGEST_SEARCH = 16;

const nested = /* @__PURE__ */ perThread('nestedOvertime.1', () => ({ overtime: undefined as Overtime | undefined }));

function isOverdue(fiber: Fiber): boolean {
  if (!thread.isSpent) return fiber.env.capture().slice.isThreadSpent();
  return !fiber.pace?.overtime?.skips();
}

function isOvertimeOver(fiber: Fiber, patience: number, freePoints: number): boolean {
  running.turnPoint = TURN_POINT;
  const isFirstPoint = fiber.pace === undefined;
  const pace = paceOf(fiber);
  // Most fibers pass one wait and end, and need not be timed.
  if (isFirstPoint && freePoints === FREE_WAITS) return false;
  const holder = pace.nesting > DEEPEST_NESTING ? nested : pace;
  if (!holder.overtime?.stands) holder.overtime = new Overtime();
  return holder.overtime.isOver(patience, freePoints + (patience - 1) * FREE_WAITS);
}

function patienceAt({ pace }: Fiber, takesFrom: object | undefined): number {
  if (pace?.takenFrom === undefined || pace.takenFrom === takesFrom) return EMPTY_HANDED;
  return takesFrom === undefined ? IN_USE : TAKING_ANOTHER_KIND;
}

/** Asked before each round of a loop. A round that takes an item says from where. */
export function owesTurn(fiber: Fiber, takesFrom?: object): boolean {
  if (interleaverOf(fiber.env) !== undefined) return true;
  return isOverdue(fiber) && isOvertimeOver(fiber, patienceAt(fiber, takesFrom), FREE_ROUNDS);
}

/**
 * Asked before a wait that takes something, and after any other. A turn before those could miss the very wake-up that the
 * fiber has just decided to wait for.
 */
export function owesTurnAtWait(fiber: Fiber, takesFrom?: object): boolean {
  return isOverdue(fiber) && isOvertimeOver(fiber, patienceAt(fiber, takesFrom), FREE_WAITS);
}

function whatItTakesFrom(step: Step): object | undefined {
  for (let depth = 0; step.source !== undefined && depth < LONGEST_SEARCH; depth++) step = step.source;
  return (step.first as Taking | undefined)?.takesFrom;
}

/** Asked before steps start in a race or under a timeout. If one takes something, its turn is given here instead. */
export function owesTurnBefore(fiber: Fiber, steps: Step | readonly Step[]): boolean {
  if (!thread.isSpent || fiber.pace === undefined) return false;
  const sources = (Array.isArray(steps) ? (steps as Step[]).slice(0, LONGEST_SEARCH) : [steps as Step]).map(
    whatItTakesFrom,
  );
  const { takenFrom } = fiber.pace;
  const takesFrom = takenFrom !== undefined && sources.includes(takenFrom) ? takenFrom : sources.find(Boolean);
  return takesFrom !== undefined && owesTurnAtWait(fiber, takesFrom);
}

/** The last resort, for a loop whose waits are all hidden in children. The outcome in hand may well be a message. */
const TURN_POINT: Step = /* @__PURE__ */ makeLeaf(
  (fiber) => (thread.isSpent && isOvertimeOver(fiber, IN_USE, FREE_WAITS) ? giveTurn(fiber) : undefined),
  undefined,
);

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

/** Goes on with `next`, or with the outcome that the fiber holds, after a turn of the event loop, and on its scheduler. */
export function giveTurn(fiber: Fiber, next?: Step): undefined {
  if (next !== undefined) fiber.complete(VALUE, undefined);
  fiber.push<Step | undefined, unknown>(afterTurn, next, undefined);
  // An interleaver goes on where the work was.
  if (!fiber.place.coversThread && !fiber.offScheduler && interleaverOf(fiber.env) === undefined) {
    fiber.push<Place, unknown>(resumeCarry, fiber.place, undefined);
  }
  fiber.offScheduler = true;
  return fiber.enqueue(runInNextTurn);
}

/** Ends a wait that took nothing, after a turn of the event loop if one is owed. */
export function completeWait(fiber: Fiber): undefined {
  fiber.complete(VALUE, undefined);
  return owesTurnAtWait(fiber) ? giveTurn(fiber) : undefined;
}
