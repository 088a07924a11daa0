// An iterator or a stream can be read only once. If work that has read from one fails, running that work again would see
// only what is left, and might report success. The source may even have been read to its end, with its last items still
// in use. So each source remembers the attempts that it was read in, and is refused once one of them has failed.
import { findBinding } from '../core/fiber-env.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { Token } from '../core/stop/token.js';
import { perThread } from '../driver/per-thread.js';
import { ownError } from '../util/caller-stack.js';
import { bind } from './env.js';

/** One run of a sequence or of a `mapConcurrent`, or one try of a `retry`. It leads to no source, and so keeps none. */
interface Attempt {
  readonly outer: Attempt | undefined;
  /** Whether a stop that has no reason may only mean that a reader further on has had enough. */
  readonly hasReader: boolean;
  /** Its token while it runs, for the next may begin before a stop has ended it. Then how it failed, if it did. */
  state: Pick<Token, 'stopRequested' | 'reason'> | { readonly error: unknown } | undefined;
}

/** One opening of a source. */
export interface Claim {
  readonly attempt: Attempt | undefined;
  /** Whoever reads the source sets it at the first item. */
  hasItems: boolean;
}

/** The last claim to each source. It is also the key under which work finds its own attempt. */
const claims = /* @__PURE__ */ perThread('oneShots.1', () => new WeakMap<object, Claim>());

function attemptOf({ env }: Fiber): Attempt | undefined {
  return findBinding(env.bindings, claims)?.value as Attempt | undefined;
}

function endAttempt({ channel, result, stop }: Fiber, { first: attempt }: Frame<Attempt>): void {
  if (channel === VALUE) attempt.state = undefined;
  else attempt.state = channel === ERROR ? { error: result } : { stopRequested: true, reason: stop.reason };
}

/**
 * What the fiber enters next is an attempt.
 *
 * @param hasReader - Set for a reader outside the library, whose only way to leave is a stop.
 */
export function beginAttempt(fiber: Fiber, hasReader = false): void {
  const outer = attemptOf(fiber);
  const attempt: Attempt = { outer, hasReader: hasReader || outer !== undefined, state: fiber.stop };
  fiber.push<Attempt, unknown>(endAttempt, attempt, undefined);
  bind(fiber, claims, attempt);
}

/** An iterator that cannot be closed has lost nothing if no item was taken from it, or if its reader only left. */
function failureOf({ attempt, hasItems }: Claim, canBeClosed: boolean): ErrorOptions | undefined {
  if (!hasItems && !canBeClosed) return undefined;
  for (; attempt !== undefined; attempt = attempt.outer) {
    const { state, hasReader } = attempt;
    if (state !== undefined && 'error' in state) return { cause: state.error };
    if (state?.stopRequested && (canBeClosed || !hasReader || state.reason !== undefined))
      return { cause: state.reason };
  }
}

/** For an iterator or a stream that the fiber is about to read. It throws if an attempt that read from it has failed. */
export function claim(fiber: Fiber, caller: string, source: object, remedy: string): Claim {
  const last = claims.get(source);
  const failure = last && failureOf(last, 'return' in source || !('next' in source));
  if (failure !== undefined) {
    const fault = 'this source can be read only once, and an earlier run that read it failed or was stopped';
    throw ownError(new TypeError(`${caller}: ${fault}, so items would be missing. ${remedy}`, failure));
  }
  const own = { attempt: attemptOf(fiber), hasItems: false };
  claims.set(source, own);
  return own;
}
