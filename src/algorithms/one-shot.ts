// An iterator or a stream can be read only once. If work that has read from one fails, running that work again would see
// only what is left, and might report success. The source may even have been read to its end, with its last items still
// in use. So each source remembers the attempts that it was read in, and is refused once one of them has failed.
import { findBinding } from '../core/fiber-env.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { perThread } from '../driver/per-thread.js';
import { ownError } from '../util/caller-stack.js';
import { bind } from './env.js';

/** One run of a sequence or of a `mapConcurrent`, or one try of a `retry`. It leads to no source, and so keeps none. */
interface Attempt {
  readonly outer: Attempt | undefined;
  failure: { readonly cause: unknown; readonly isLeaving: boolean } | undefined;
}

/** The attempt in which each source was last opened. It is also the key under which work finds its own attempt. */
const openedIn = /* @__PURE__ */ perThread('oneShots.1', () => new WeakMap<object, Attempt>());

function attemptOf({ env }: Fiber): Attempt | undefined {
  return findBinding(env.bindings, openedIn)?.value as Attempt | undefined;
}

function endAttempt(
  { channel, result, stop }: Fiber,
  { first: attempt, second: leaves }: Frame<Attempt, boolean>,
): void {
  if (channel === ERROR) attempt.failure = { cause: result, isLeaving: false };
  else if (channel !== VALUE) attempt.failure = { cause: stop.reason, isLeaving: leaves };
}

/**
 * What the fiber enters next is an attempt.
 *
 * @param stopIsLeaving - For a reader that leaves by a stop, whether it has failed or has had enough. That spoils only a
 * source which it closes, for any other can be read on.
 */
export function beginAttempt(fiber: Fiber, stopIsLeaving = false): void {
  const attempt: Attempt = { outer: attemptOf(fiber), failure: undefined };
  fiber.push(endAttempt, attempt, stopIsLeaving);
  bind(fiber, openedIn, attempt);
}

/** For an iterator or a stream that the fiber is about to read. It throws if an attempt that read from it has failed. */
export function claim(fiber: Fiber, caller: string, source: object, remedy: string): void {
  const canBeReadOn = 'next' in source && !('return' in source);
  for (let attempt = openedIn.get(source); attempt !== undefined; attempt = attempt.outer) {
    const { failure } = attempt;
    if (failure === undefined || (failure.isLeaving && canBeReadOn)) continue;
    const fault = 'this source can be read only once, and an earlier run that read it failed or was stopped';
    throw ownError(
      new TypeError(`${caller}: ${fault}, so items would be missing. ${remedy}`, { cause: failure.cause }),
    );
  }
  const attempt = attemptOf(fiber);
  if (attempt !== undefined) openedIn.set(source, attempt);
}
