import { isExploring } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { Origin } from '../core/place/hop.js';
import { completeWith } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf, makeSender, toStep } from '../core/sender.js';
import { checkCount, checkDelay, checkFunction, checkNames, checkOptions, checkRange } from '../util/checks.js';
import { onVerdict } from '../util/checks.js';
import { round } from './checkpoint.js';
import { explainTimeout } from './expiry.js';
import { beginAttempt } from './one-shot.js';
import { failWithFirst } from './plumbing.js';
import { sleepFor } from './sleep.js';

/**
 * Options of `retry`. With a function for `delay`, the type is `RetryOptions<(error: unknown, attempt: number) => number>`.
 *
 * @example
 * ```ts
 * const patient: RetryOptions = { attempts: 5, delay: 100, maxDelay: 2000, jitter: true };
 * ```
 */
export interface RetryOptions<Delay = number> {
  /** The most tries, the first included. It may be `Infinity`. */
  readonly attempts: number;
  /**
   * Milliseconds before the second try. Default: 0. Or a function that gives each delay from the error and the number of
   * the try that failed, as for a `Retry-After` header.
   */
  readonly delay?: Delay | undefined;
  /** Each further delay is this many times the last, unless `delay` is a function. Default: 2. */
  readonly factor?: number | undefined;
  /** The longest delay. Default: no limit. */
  readonly maxDelay?: number | undefined;
  /** The share of each delay, from 0 to 1, that may be taken off at random. `true` is 1. Default: 0. */
  readonly jitter?: number | boolean | undefined;
  /** Whether to try again after this error, from try number `attempt`, counted from 1. Default: always. */
  readonly when?: ((error: unknown, attempt: number) => boolean | PromiseLike<boolean>) | undefined;
}

type AnyDelay = number | ((error: unknown, attempt: number) => number);

interface Policy {
  readonly attempts: number;
  readonly when: RetryOptions['when'];
  delayAfter(error: unknown, attempt: number): number;
}

interface Attempts {
  readonly policy: Policy;
  readonly source: Step;
  readonly origin: Origin;
  made: number;
  /** The last try that failed. */
  failure: { readonly attempt: number; readonly error: unknown } | undefined;
}

function enterAttempt(fiber: Fiber, { first: attempts }: Step<Attempts>): Next {
  attempts.made++;
  beginAttempt(fiber);
  return attempts.source;
}

/**
 * A stop has ended the tries. A timeout can say what went wrong before it. Otherwise an error that no later try has
 * answered would be lost (law 5), though that is no fault in a run which `explore` stops at a random point.
 */
function reportLastError({ stop, env }: Fiber, { failure, made }: Attempts): void {
  if (failure === undefined || !stop.stopRequested || failure.error === stop.reason) return;
  explainTimeout(stop.reason, failure.error, () => {
    if (failure.attempt === made && !isExploring(env)) env.suppress([failure.error]);
  });
}

function afterAttempt(fiber: Fiber, { first: attempts }: Frame<Attempts>): Next {
  const { policy, made } = attempts;
  if (fiber.channel === STOPPED) return reportLastError(fiber, attempts);
  // Under a stop there is no further try, and an error beats a stop.
  if (fiber.channel !== ERROR || made >= policy.attempts || fiber.stop.stopRequested) return;
  const error = fiber.result;
  fiber.push(afterVerdict, attempts, error);
  return completeWith(fiber, onVerdict('retry', policy.when === undefined || policy.when(error, made), Boolean));
}

function afterVerdict(fiber: Fiber, { first: attempts, second: error }: Frame<Attempts>): Next {
  if (fiber.channel !== VALUE || !fiber.result) return failWithFirst(fiber, error);
  let delay: number;
  try {
    delay = attempts.policy.delayAfter(error, attempts.made);
  } catch (mistake) {
    fiber.complete(ERROR, mistake);
    return failWithFirst(fiber, error);
  }
  attempts.failure = { attempt: attempts.made, error };
  fiber.push<Attempts, unknown>(afterDelay, attempts, undefined);
  if (delay > 0) sleepFor(fiber, delay);
}

function afterDelay(fiber: Fiber, { first: attempts }: Frame<Attempts>): Next {
  fiber.push<Attempts, unknown>(afterAttempt, attempts, undefined);
  if (fiber.channel === VALUE) return attempts.origin.restart(fiber, round(makeLeaf(enterAttempt, attempts)));
}

function enterRetry(fiber: Fiber, { source, first: policy }: Step<Policy>): Next {
  const attempts: Attempts = { policy, source: source!, origin: new Origin(fiber), made: 1, failure: undefined };
  fiber.push<Attempts, unknown>(afterAttempt, attempts, undefined);
  beginAttempt(fiber);
  return source;
}

function readPolicy(options: RetryOptions<AnyDelay>): Policy {
  checkOptions('retry', options, '{ attempts: 3 }');
  checkNames('retry', options, 'attempts, delay, factor, maxDelay, jitter, when');
  const { attempts, delay = 0, factor = 2, maxDelay = Infinity, jitter = 0, when } = options;
  const share = typeof jitter === 'boolean' ? Number(jitter) : jitter;
  checkCount('retry', 'attempts', attempts, 1, Infinity);
  if (typeof delay !== 'function') checkRange('retry', 'delay', delay, 0, Infinity);
  checkRange('retry', 'factor', factor, 0, Infinity);
  checkRange('retry', 'maxDelay', maxDelay, 0, Infinity);
  checkRange('retry', 'jitter', share, 0, 1);
  if (when !== undefined) checkFunction('retry', when, 'when to be a function');
  const delayAfter = (error: unknown, made: number): number => {
    // The growth can overflow, and 0 times Infinity is NaN.
    const full = typeof delay === 'function' ? delay(error, made) : delay * factor ** (made - 1) || 0;
    checkDelay('retry', 'the result of delay', full);
    return Math.min(full, maxDelay) * (1 - share * Math.random());
  };
  return { attempts, when, delayAfter };
}

/**
 * Runs the source again when it fails, with a growing delay, and passes on the last error if no try succeeds. A stop
 * ends the delay. The error that caused the delay then becomes the `cause` of a `timeout`'s error, or else goes to
 * `onSuppressed`.
 *
 * @example
 * ```ts
 * let tries = 0;
 * const flaky = defer(() => (++tries < 3 ? justError(new Error('busy')) : just('ok')));
 * await run(flaky.pipe(retry({ attempts: 5, delay: 1 }))); // 'ok'
 * ```
 */
export function retry(
  options: RetryOptions<number | ((error: unknown, attempt: number) => number)>,
): <T, E>(source: Sender<T, E>) => Sender<T, E>;
/** The same with a number for `delay`. It comes last, so that `Parameters<typeof retry>` names plain `RetryOptions`. */
export function retry(options: RetryOptions): <T, E>(source: Sender<T, E>) => Sender<T, E>;
export function retry(options: RetryOptions<AnyDelay>): <T, E>(source: Sender<T, E>) => Sender<T, E> {
  const policy = readPolicy(options);
  return (source) => makeSender<Policy, unknown>(enterRetry, toStep('retry', source), policy, undefined);
}
