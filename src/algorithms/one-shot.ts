// An iterator or a stream can be read only once. If work that has read from one fails, running that work again would see
// only what is left, and might report success. The source may even have been read to its end, with its last items still
// in use. So each source remembers the attempts that it was read in, and is refused once one of them has failed.
import { findBinding } from '../core/fiber-env.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { Token } from '../core/stop/token.js';
import { perThread } from '../driver/per-thread.js';
import { ownError } from '../util/caller-stack.js';
import { bind } from './env.js';

/** One run of a sequence or of a `mapConcurrent`, or one try of a `retry`. It leads to no source, and so keeps none. */
interface Attempt {
  readonly outer: Attempt | undefined;
  readonly stopIsLeaving: boolean;
  /** Its token while it runs, for the next may begin before a stop has ended it. Then how it failed, if it did. */
  state: Pick<Token, 'stopRequested' | 'reason'> | { readonly error: unknown } | undefined;
}

/** The attempt in which each source was last opened. It is also the key under which work finds its own attempt. */
const openedIn = /* @__PURE__ */ perThread('oneShots.1', () => new WeakMap<object, Attempt>());

function attemptOf({ env }: Fiber): Attempt | undefined {
  return findBinding(env.bindings, openedIn)?.value as Attempt | undefined;
}

function endAttempt({ channel, result, stop }: Fiber, { first: attempt }: Frame<Attempt>): void {
  if (channel === VALUE) attempt.state = undefined;
  else attempt.state = channel === ERROR ? { error: result } : { stopRequested: true, reason: stop.reason };
}

function failureOf({ state, stopIsLeaving }: Attempt, canBeReadOn: boolean): ErrorOptions | undefined {
  if (state !== undefined && 'error' in state) return { cause: state.error };
  return state?.stopRequested && !(stopIsLeaving && canBeReadOn) ? { cause: state.reason } : undefined;
}

/**
 * What the fiber enters next is an attempt.
 *
 * @param stopIsLeaving - For a reader that leaves by a stop, whether it has failed or has had enough. That spoils only a
 * source which it closes, for any other can be read on.
 */
export function beginAttempt(fiber: Fiber, stopIsLeaving = false): void {
  const attempt: Attempt = { outer: attemptOf(fiber), stopIsLeaving, state: fiber.stop };
  fiber.push<Attempt, unknown>(endAttempt, attempt, undefined);
  bind(fiber, openedIn, attempt);
}

/** For an iterator or a stream that the fiber is about to read. It throws if an attempt that read from it has failed. */
export function claim(fiber: Fiber, caller: string, source: object, remedy: string): void {
  const canBeReadOn = 'next' in source && !('return' in source);
  for (let attempt = openedIn.get(source); attempt !== undefined; attempt = attempt.outer) {
    const failure = failureOf(attempt, canBeReadOn);
    if (failure === undefined) continue;
    const fault = 'this source can be read only once, and an earlier run that read it failed or was stopped';
    throw ownError(new TypeError(`${caller}: ${fault}, so items would be missing. ${remedy}`, failure));
  }
  const attempt = attemptOf(fiber);
  if (attempt !== undefined) openedIn.set(source, attempt);
}
