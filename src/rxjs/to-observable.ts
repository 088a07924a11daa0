import { Observable, type Subscriber } from 'rxjs';
import { mapValue } from '../algorithms/plumbing.js';
import { failureOf, rootFiber, UNAWAITED } from '../algorithms/root.js';
import { alsoHear } from '../algorithms/stop-when.js';
import { withClock } from '../core/fiber-env.js';
import type { Fiber, Frame, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { assumedPlaceOf } from '../core/place/place.js';
import type { Scheduler, SenderLike, ValueOf } from '../core/protocol.js';
import { makeLeaf, toStep } from '../core/sender.js';
import { neverStop, Token } from '../core/stop/token.js';
import { afterTurn } from '../driver/host.js';
import type { Scope } from '../scope/scope.js';
import { isSequence, type Sequence } from '../sequence/sequence.js';
import { checkListener, checkNames, checkOptions, wrongType } from '../util/checks.js';
import { clockOn, isInMarbleTest } from './clock.js';
import * as rxjs from 'rxjs';

/**
 * Options of `toObservable`.
 *
 * @example
 * ```ts
 * const options: ToObservableOptions = { scope: new CountingScope({ onError: console.error }) };
 * ```
 */
export interface ToObservableOptions {
  /**
   * Each subscription is spawned in it, so that its `join` waits for cleanup that outlasts an unsubscribe, and an error of
   * that cleanup is the scope's. A subscription that begins after the scope's stop ends a turn later: with
   * `StoppedError`, if the stop has already completed another. If the scope is closed, it fails with `ClosedError`.
   */
  readonly scope?: Scope | undefined;
  /** The scheduler that the work counts as started on, and whose clock it uses. Default: `microtaskScheduler`. */
  readonly scheduler?: Scheduler | undefined;
  /** Without a scope, receives errors that come after an unsubscribe or have nowhere else to go. Default: a warning. */
  readonly onSuppressed?: ((errors: unknown[]) => void) | undefined;
}

interface Subscription {
  readonly subscriber: Subscriber<unknown>;
  /** Whether it began after its scope's stop. */
  readonly isLate: boolean;
  /** What the subscriptions to one observable share. */
  readonly observable: { hasEndedByStop: boolean };
}

/**
 * An error that the subscriber can no longer hear goes on to whoever owns the work.
 *
 * `repeat` answers a completion with another subscription, and `retry` an error. So a late subscription ends a turn later,
 * on an empty stack and with the scope free to end. And the scope's stop completes it, which ends a `retry`, only if that
 * stop has not completed another before: otherwise it fails, which ends a `repeat`.
 */
function resumeEnding(fiber: Fiber, { first: { subscriber, isLate, observable } }: Frame<Subscription>): void {
  const { channel, result, env, stop } = fiber;
  if (channel === ERROR && subscriber.closed) return;
  const fails = channel === ERROR || (channel === STOPPED && isLate && observable.hasEndedByStop);
  const error = fails ? failureOf(fiber) : undefined;
  if (channel === STOPPED && stop.stopRequested) observable.hasEndedByStop = true;
  fiber.complete(VALUE, undefined);
  const tell = (): void => {
    if (channel === ERROR && subscriber.closed) env.suppress([result]);
    else if (fails) subscriber.error(error);
    else subscriber.complete();
  };
  if (isLate) afterTurn(tell);
  else tell();
}

/**
 * An observable that starts a sender or a sequence for each subscriber. Unsubscribing requests a stop. Work that ends
 * stopped completes it with no further value. An observable has no backpressure, so a sequence runs at its own pace.
 *
 * @example
 * ```ts
 * import { firstValueFrom } from 'rxjs';
 *
 * await firstValueFrom(toObservable(sleep(1).pipe(then(() => 42)))); // 42
 * ```
 */
export function toObservable<
  T,
  S extends Pick<SenderLike<never>, 'connect'> | { readonly '~sequence': unknown } = never,
>(
  source: SenderLike<T, unknown> | Sequence<T, unknown> | S,
  options: ToObservableOptions = {},
): Observable<T | (S extends Sequence<infer Item, unknown> ? Item : ValueOf<S>)> {
  const step = isSequence(source) ? source : toStep('toObservable', source, 'a sender or a sequence');
  checkOptions('toObservable', options, '{ scope }');
  checkNames('toObservable', options, 'scope, scheduler, onSuppressed');
  const { scope, scheduler, onSuppressed } = options;
  if (scope !== undefined && typeof scope?.spawn !== 'function') throw wrongType('toObservable', 'a scope', scope);
  if (onSuppressed !== undefined) checkListener('toObservable', onSuppressed, 'onSuppressed to be a function');
  const place = scheduler === undefined ? undefined : assumedPlaceOf('toObservable', scheduler);
  const observable = { hasEndedByStop: false };

  return new Observable<T>((subscriber: Subscriber<unknown>) => {
    const unsubscribed = new Token();
    subscriber.add(() => void unsubscribed.request(undefined));
    const work = makeLeaf((fiber): Step => {
      if (place !== undefined) fiber.place = place;
      if (place?.scheduler.clock !== undefined) fiber.env = withClock(fiber.env, place.scheduler.clock);
      // As RxJS's own operators do, work that was given no clock keeps the time of a marble test.
      if (fiber.env.clock === undefined && isInMarbleTest())
        fiber.env = withClock(fiber.env, clockOn(rxjs.asyncScheduler));
      fiber.push<Subscription, unknown>(
        resumeEnding,
        { subscriber, isLate: fiber.stop.stopRequested, observable },
        undefined,
      );
      alsoHear(fiber, unsubscribed);
      return isSequence(step) ? step.feed(subscriber) : mapValue(step, (value) => subscriber.next(value));
    }, undefined);
    if (scope === undefined) return rootFiber('toObservable', UNAWAITED, neverStop, { onSuppressed }).start(work);
    try {
      scope.spawn(work);
    } catch (refusal) {
      // This waits a turn too, or `retry` would fill the stack.
      afterTurn(() => subscriber.error(refusal));
    }
  });
}
