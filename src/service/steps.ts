// The few ways in which the classes of this folder start work.
import { defer, just, letValue, local, microtaskScheduler, readEnv, whenAll } from '../index.js';
import type { Continuation, Env, Outcome, Sender, SenderLike, StopToken } from '../index.js';
import { isSender, isThenable, refuseUnrun } from '../util/checks.js';

/**
 * What a callback of a cache or a pool may return. A promise may give a sender, which is then run.
 *
 * @example
 * ```ts
 * const later: Work<number> = sleep(1).pipe(then(() => 1));
 * ```
 */
export type Work<T, E = unknown> = Sender<T, E> | PromiseLike<T | Sender<T, E>> | T;

const runValue = /* @__PURE__ */ letValue(/* @__PURE__ */ local((sender: SenderLike<never>) => sender));

/** As `defer`, but `make` gets the environment, and stays on this thread when the caller is on a pool. */
export function withEnv(make: (env: Env) => Continuation): Sender<never> {
  return runValue(readEnv(make as (env: Env) => SenderLike<never>));
}

export function toContinuation<T>(work: Work<T>): Sender<T, unknown> | PromiseLike<T> {
  return isSender(work) || isThenable(work) ? (work as Sender<T>) : just(work as T);
}

/** For work whose value is only tested or dropped, so that a sequence or a generator in its place would be lost. */
export function withoutUnrun<T>(caller: string, work: Work<T>): Work<T> {
  if (isThenable(work)) return Promise.resolve(work).then((late) => withoutUnrun(caller, late as Work<T>)) as Work<T>;
  if (!isSender(work)) refuseUnrun(caller, work);
  return work;
}

/**
 * Starts work that belongs to no caller. It has the clock, the queries and the async context of the one who caused it,
 * but neither that caller's stop nor its scheduler. `onEnd` may be called before this returns, and what it throws is
 * suppressed.
 */
export function startShared<T>(
  call: () => Work<T>,
  env: Partial<Env>,
  stopToken: StopToken | undefined,
  onEnd: (outcome: Outcome<T>) => void,
): void {
  // `whenAll` comes back from wherever the work has moved, so an adaptor around the caller does not follow it there.
  whenAll(defer(() => toContinuation(call())))
    .connect({
      setValue: ([value]) => onEnd({ kind: 'value', value: value as T }),
      setError: (error) => onEnd({ kind: 'error', error }),
      setStopped: () => onEnd({ kind: 'stopped' }),
      env: { ...env, stopToken, scheduler: microtaskScheduler },
    })
    .start();
}
