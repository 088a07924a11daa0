import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { continueWith } from '../core/promise.js';
import type { Continuation, ErrorOf, Expected, Expecting, Outcome, PlainValue, Sender } from '../core/protocol.js';
import type { SenderLike, ValueOf } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { beginCleanup, finishCleanup, runCleanup } from '../core/stop/cleanup.js';
import { checkAction } from '../util/checks.js';
import { afterAny } from './plumbing.js';

export type Cleanup = (outcome: Outcome<never>) => unknown;

export function resumeCleanup(fiber: Fiber, { first: cleanup }: Frame<Cleanup>): Next {
  return runCleanup(fiber, cleanup as (outcome: Outcome<unknown>) => unknown);
}

export function finallyRun(source: Step, cleanup: Cleanup): Sender<never> & Step {
  return afterAny(source, resumeCleanup, cleanup);
}

/**
 * Runs `cleanup` when the source ends, however it ends, and waits for the sender or promise that it returns. No stop
 * can cut it short. If it fails, its error replaces a value or a stop; after an error it goes to `onSuppressed`.
 *
 * @example
 * ```ts
 * await run(sleep(1).pipe(ensure((outcome) => console.log('ended with', outcome.kind))));
 * ```
 */
export function ensure<T, R>(
  cleanup: (outcome: Outcome<T>) => R,
): <V, E>(source: Sender<V, E> & Sender<T, unknown>) => Sender<V, E | ErrorOf<R>> {
  checkAction('ensure', cleanup);
  return (source) => finallyRun(toStep('ensure', source), cleanup);
}

type Use = (resource: unknown) => unknown;
type Release = (resource: unknown, outcome: Outcome<unknown>) => unknown;

function resumeRelease(fiber: Fiber, { first: release, second: resource }: Frame<Release>): Next {
  const outcome = beginCleanup(fiber);
  return finishCleanup(fiber, release(resource, outcome));
}

function afterAcquire(fiber: Fiber, { first: use, second: release }: Frame<Use, Release>): Next {
  if (fiber.channel !== VALUE) return;
  fiber.push(resumeRelease, release, fiber.result);
  return continueWith(fiber, 'bracket', use(fiber.result));
}

// It makes no closure until it has the resource, for thousands may be waiting for one.
function enterBracket(fiber: Fiber, { source, first: use, second: release }: Step<Use, Release>): Next {
  fiber.push(afterAcquire, use, release);
  return source;
}

/**
 * Acquires a resource, uses it, and releases it however the use ends, as `ensure` would. If `acquire` fails or is
 * stopped, neither function is called.
 *
 * @example
 * ```ts
 * import { open } from 'node:fs/promises';
 *
 * const size = bracket(
 *   fromPromise(() => open(process.execPath)),
 *   async (file) => (await file.stat()).size,
 *   (file) => file.close(),
 * );
 * await run(size);
 * ```
 */
export function bracket<
  A extends SenderLike<unknown, unknown>,
  U extends Continuation | PlainValue<Unset>,
  R,
  X = never,
  Unset = never,
>(
  acquire: A,
  use: (resource: ValueOf<A>) => U | Expected<X, U>,
  release: (resource: ValueOf<A>, outcome: Outcome<ValueOf<U>>) => R,
): Expecting<Sender<ValueOf<U>, ErrorOf<A> | ErrorOf<U> | ErrorOf<R>>, X, U> {
  const acquiring = toStep('bracket', acquire);
  checkAction('bracket', use, 'use to be a function');
  checkAction('bracket', release, 'release to be a function');
  return makeSender(enterBracket, acquiring, use as Use, release as Release);
}
