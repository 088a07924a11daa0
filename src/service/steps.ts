// The few ways in which the classes of this folder start work.
import { defer, getStopToken, intoOutcome, just, letValue, local, readEnv, startShared, then } from '../index.js';
import { writeEnv } from '../index.js';
import type { Continuation, Env, Outcome, Sender, SenderLike, StopSource } from '../index.js';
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

/** For a callback whose value is only tested or dropped, so that a sequence or a generator in its place would be lost. */
export function refusingUnrun<A, T>(caller: string, callback: (argument: A) => Work<T>): (argument: A) => Work<T> {
  const check = (work: unknown): unknown => {
    if (isThenable(work)) return Promise.resolve(work).then(check);
    if (!isSender(work)) refuseUnrun(caller, work);
    return work;
  };
  return (argument) => check(callback(argument)) as Work<T>;
}

/** Starts shared work that `stop` can end. */
export function startUntil(
  stop: StopSource,
  work: Sender<unknown, unknown>,
  options: Parameters<typeof startShared>[1],
): void {
  startShared(work.pipe(writeEnv(getStopToken, stop.token)), options);
}

/**
 * Calls a user's callback, and then `onEnd`. That says whether it has given the outcome to somebody, for otherwise an error
 * is passed on.
 */
export function calling<T>(call: () => Work<T>, onEnd: (outcome: Outcome<T>) => boolean | void): Sender<void> {
  const end = (outcome: Outcome<T>): void => {
    if (!onEnd(outcome) && outcome.kind === 'error') throw outcome.error;
  };
  return (defer(() => toContinuation(call())) as Sender<T>).pipe(intoOutcome(), then(local(end)));
}
