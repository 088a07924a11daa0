// Law 8. Work that has used up its slice pauses for a turn of the event loop, where an `await` would: after a wait that
// ended at once, or between the rounds of a loop. Each such point calls `passPoint`, and nothing looks ahead.
//
// A pause lets in timers, rivals and stops. Two rules keep those from changing a result:
// - Each child of a race, and the inside of a timeout or a scope, has a slice of its own. So what is ready at once wins.
// - A fiber notes where it has taken a message or a permit from. A stop that comes in a pause is hidden from it until it
//   comes for the next, or really waits.
import { captureContext } from '../driver/context.js';
import { perThread } from '../driver/per-thread.js';
import { runInNextTurn } from '../driver/ready-queue.js';
import { mustPause, OwnSlice, restartSlice, type Timed } from '../driver/slice.js';
import { wake } from '../driver/trampoline.js';
import { ownClockOf } from './clock.js';
import { interleaverOf, isExploring, type FiberEnv } from './fiber-env.js';
import type { Fiber, Step } from './fiber.js';
import { STOPPED } from './outcome.js';
import type { Scheduler } from './protocol.js';
import { Respite } from './stop/respite.js';

/** Work that holds one thing through more pauses than this is a loop in its own right, and hears a stop at once. */
const MOST_HIDING_PAUSES = 3;

/** What a fiber has taken from while it gathers several messages into one. Coming for the next does not end that. */
export const GATHERING: object = /* @__PURE__ */ perThread('gathering.1', () => ({}));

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

/** Likewise, for the round of a loop, at which a test that explores orders always lets other work in. */
export function owesTurnAtRound(fiber: Fiber, work: Timed = fiber): boolean {
  return isExploring(fiber.env) || owesTurn(fiber, work);
}

/** If a turn is owed, the fiber pauses once the step that it is in has an outcome. */
export function passPoint(fiber: Fiber): void {
  if (owesTurn(fiber)) fiber.push<unknown, unknown>(pause, undefined, undefined);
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
  parent.takenFrom ??= child.takenFrom;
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
  if (slice !== undefined) passPoint(fiber);
}

/** The fiber is done with what it took. A stop that was hidden for the sake of that takes effect now. */
export function letGo(fiber: Fiber): void {
  const { respite } = fiber;
  fiber.takenFrom = fiber.respite = undefined;
  if (respite === undefined) return;
  respite.isOver = true;
  respite.reveal();
}

/** Goes on with the outcome that the fiber holds after a turn of the event loop, hiding a stop if it holds a message. */
export function pause(fiber: Fiber): undefined {
  if (fiber.takenFrom !== undefined) {
    if (fiber.respite === undefined || fiber.respite.isOver) fiber.respite = new Respite();
    if (++fiber.respite.pauses > MOST_HIDING_PAUSES) letGo(fiber);
  }
  fiber.push<unknown, unknown>(afterPause, undefined, undefined);
  return giveTurn(fiber);
}

function afterPause(fiber: Fiber): void {
  const { respite } = fiber;
  // A stop from another thread shows only when it is looked for.
  fiber.stop.poll?.();
  // By the next turn the fiber has ended, is really waiting, or has paused again.
  if (respite?.hide()) inNextTurn(fiber, () => respite.reveal());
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
  return fiber.park(fiber.stop.stopRequested ? undefined : { cancel: end });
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
