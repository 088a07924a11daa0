// Law 8. Work that has used up its slice pauses for a turn of the event loop: before it takes a message or a permit, after
// any other wait that ended at once, or between the rounds of a loop. Nothing looks ahead.
//
// A pause lets in timers, rivals and stops. Three rules keep those from changing a result:
// - Each child of a race, and the inside of a timeout or a scope, has a slice of its own. So what is ready at once wins.
// - A fiber notes where it has taken something from. While it holds that it has one more slice, in which a loop comes
//   back for the next, and pauses there with empty hands.
// - If it has to pause with a message in hand all the same, a stop is hidden from it until it comes for the next.
import { captureContext } from '../driver/context.js';
import { perThread } from '../driver/per-thread.js';
import { runInNextTurn } from '../driver/ready-queue.js';
import { mustPause, restartSlice, type OwnSlice, type Timed } from '../driver/slice.js';
import { wake } from '../driver/trampoline.js';
import { ownClockOf } from './clock.js';
import { interleaverOf, isExploring, type FiberEnv } from './fiber-env.js';
import type { Fiber, Frame, Next, Step } from './fiber.js';
import { STOPPED } from './outcome.js';
import type { Scheduler } from './protocol.js';
import { Respite, type Supply } from './stop/respite.js';

/** Work that holds one thing through more pauses than this is a loop in its own right, and hears a stop at once. */
const MOST_HIDING_PAUSES = 3;

/** What a fiber has taken from while it gathers several messages into one. Coming for the next does not end that. */
export const GATHERING: Supply = /* @__PURE__ */ perThread('gathering.1', () => ({ hasMessages: true }));

/** Calls back in the next turn, and says whether that is the real event loop's, which is too late for a test's own time. */
export function inNextTurn(fiber: Fiber, action: () => void, queue = runInNextTurn): boolean {
  const job = { previousJob: undefined, nextJob: undefined, context: captureContext(), runJob: action };
  // `on` gives work a scheduler's clock without changing its environment.
  const interleave = interleaverOf(fiber.env) ?? ownClockOf(fiber)?.interleave;
  if (interleave === undefined) queue(job);
  else interleave(() => void wake(job));
  return interleave === undefined;
}

/** Counts a point at which the fiber could pause, against the slice of `work`, and says whether it has to. */
export function owesTurn(fiber: Fiber, work: Timed = fiber): boolean {
  return mustPause(work) && !ownClockOf(fiber)?.waivesTurn?.();
}

/** Likewise, for a point at which it may be using what it has taken, unless it comes there for the next from `supply`. */
export function owesTurnInUse(fiber: Fiber, supply?: Supply): boolean {
  if (!owesTurn(fiber)) return false;
  return (
    fiber.takenFrom === undefined || (supply !== undefined && isNext(fiber, supply)) || fiber.slice!.next().isSpent()
  );
}

/** Likewise, for the round of a loop, at which a test that explores orders always lets other work in. */
export function owesTurnAtRound(fiber: Fiber, supply?: Supply): boolean {
  return isExploring(fiber.env) || owesTurnInUse(fiber, supply);
}

/** If a turn is owed, the fiber pauses once the step that it is in has an outcome. */
export function passPoint(fiber: Fiber): void {
  if (owesTurnInUse(fiber)) fiber.push<unknown, unknown>(resumePoint, undefined, undefined);
}

/** Likewise, after children. They could not pause before what they took, so no better point is to come. */
export function passPointAfterChildren(fiber: Fiber): void {
  if (owesTurn(fiber)) fiber.push<unknown, unknown>(resumePoint, undefined, undefined);
}

function resumePoint(fiber: Fiber): void {
  pause(fiber);
}

/** Completes as stopped if a stop has been requested, and says so. That is a wait which ends at once, too. */
export function honourStop(fiber: Fiber): boolean {
  if (!fiber.stop.stopRequested) return false;
  fiber.complete(STOPPED, undefined);
  passPoint(fiber);
  return true;
}

/** What a child has taken is now in its parent's hands. Returns whether it has passed points on a slice of its own. */
export function handUp(parent: Fiber, child: Fiber): boolean {
  if (child.takenFrom !== undefined) noteTaken(parent, child.takenFrom);
  parent.respite = child.respite ?? parent.respite;
  return child.slice !== undefined && child.slice !== parent.slice;
}

/** What the fiber enters next has a slice of its own, as a child does. Returns what {@link endOwnSlice} takes. */
export function beginOwnSlice(fiber: Fiber): OwnSlice | undefined {
  const outer = fiber.slice;
  fiber.slice = outer?.below();
  return outer;
}

export function endOwnSlice(fiber: Fiber, outer: OwnSlice | undefined): void {
  const { slice } = fiber;
  fiber.slice = outer;
  if (slice !== undefined) passPointAfterChildren(fiber);
}

/** Whether taking from `supply` shows that the fiber is done with what it holds. */
export function isNext({ takenFrom, respite }: Fiber, supply: Supply): boolean {
  if (takenFrom === supply) return true;
  if (!supply.isChannel || takenFrom === GATHERING) return false;
  // A message from a second channel goes with the first, unless a whole slice has not brought the fiber back for that.
  return !takenFrom?.isChannel || respite !== undefined;
}

/** A fiber that uses a message goes on holding that, whatever it takes meanwhile. */
export function noteTaken(fiber: Fiber, supply: Supply): void {
  const { takenFrom } = fiber;
  if (takenFrom === undefined || (supply.hasMessages && !takenFrom.hasMessages)) fiber.takenFrom = supply;
}

/** The fiber is done with what it took. A stop that was hidden for the sake of that takes effect now. */
export function letGo(fiber: Fiber): void {
  const { respite } = fiber;
  fiber.takenFrom = fiber.respite = undefined;
  if (respite === undefined) return;
  respite.isOver = true;
  respite.reveal();
}

/** As {@link giveTurn}, but if the fiber holds a message, a stop that comes meanwhile is hidden. */
export function pause(fiber: Fiber, next?: Step): undefined {
  const hasMessage = fiber.takenFrom?.hasMessages === true;
  if (hasMessage && fiber.respite?.isOver !== false) fiber.respite = new Respite();
  if (!hasMessage || ++fiber.respite!.pauses > MOST_HIDING_PAUSES) letGo(fiber);
  fiber.push<Step | undefined, unknown>(afterPause, next, undefined);
  return giveTurn(fiber);
}

function afterPause(fiber: Fiber, { first: next }: Frame<Step | undefined>): Next {
  const { respite } = fiber;
  // A stop from another thread shows only when it is looked for.
  fiber.stop.poll?.();
  // By the next turn the fiber has ended, is really waiting, or has paused again.
  if (respite?.hide()) inNextTurn(fiber, () => respite.reveal());
  return next;
}

/**
 * Goes on with `next`, or with the outcome that the fiber holds, after a turn of the event loop. A stop that comes
 * meanwhile cuts the wait short, so that a race need not wait for a loser that has paused.
 */
export function giveTurn(fiber: Fiber, next?: Step, queue = runInNextTurn): undefined {
  const { channel, result, place, env } = fiber;
  let isWaiting = true;
  const goOn = (offScheduler: boolean): void => {
    restartSlice(fiber);
    fiber.offScheduler = offScheduler;
    fiber.resume(channel, result, next, offScheduler);
  };
  const end = (): void => {
    if (!isWaiting) return;
    isWaiting = false;
    if (needsHop) fiber.context.runInAsyncScope(comeBack, undefined, place.scheduler, env, goOn);
    else goOn(true);
  };
  // An interleaver goes on where the work was.
  const needsHop = inNextTurn(fiber, end, queue) && !place.coversThread && !fiber.offScheduler;
  return fiber.park('scheduler', fiber.stop.stopRequested ? undefined : { cancel: end });
}

/** The fiber may hold a permit, so it goes on even if its scheduler will no longer have it. */
function comeBack(scheduler: Scheduler, env: FiberEnv, goOn: (offScheduler: boolean) => void): void {
  const setError = (error: unknown): void => {
    env.suppress([error]);
    goOn(true);
  };
  const { clock, onSuppressed } = env;
  const receiver = {
    setValue: () => goOn(false),
    setError,
    setStopped: () => goOn(true),
    env: { clock, onSuppressed },
  };
  try {
    scheduler.schedule().connect(receiver).start();
  } catch (error) {
    setError(error);
  }
}
