import { clockOf } from '../core/clock.js';
import { TimeoutError } from '../core/errors.js';
import { FiberEnv } from '../core/fiber-env.js';
import { running, type Fiber, type Frame } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import type { ErrorOf, ResultOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { defaultPlace, makeLeaf } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { afterTurn } from '../driver/host.js';
import { ownError } from '../util/caller-stack.js';
import { checkDelay, checkListener, checkNames, checkOptions, refuseUnrun } from '../util/checks.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import type { AsyncScope, SenderOrBody } from './async-scope.js';
import type { Scope } from './scope.js';
import { Tally } from './tally.js';
import { toEffect, toWork } from './with-scope.js';

/**
 * Owns background work for as long as you like, as C++26's `counting_scope` does. One failure does not stop the rest.
 * Spawned work starts on the default scheduler, in the caller's async context. The error of a future that nobody has
 * taken is reported a turn after `join`, or earlier if the future is garbage collected.
 *
 * @example
 * ```ts
 * const scope = new CountingScope({ onError: console.error });
 * scope.spawn(sleep(60_000));
 * scope.close();
 * scope.requestStop();
 * await run(scope.join());
 * ```
 */
export class CountingScope implements Scope {
  private readonly stop = new Token();
  private readonly tally: Tally;

  /**
   * @param options - `onError` gets the errors of spawned work, and of futures that nobody has consumed by the end of
   * the join, or by when they are garbage collected. By default they count as suppressed.
   */
  constructor(options: { readonly onError?: ((error: unknown) => void) | undefined } = {}) {
    checkOptions('CountingScope', options, '{ onError }');
    checkNames('CountingScope', options, 'onError');
    const { onError } = options;
    if (onError !== undefined) checkListener('CountingScope', onError, 'onError to be a function');
    this.tally = new Tally({
      stop: this.stop,
      place: defaultPlace,
      onlyReports: true,
      spawnEnv,
      spawnFailed: (fiber) => report(fiber, onError),
      // A turn later, so that a future may still be consumed straight after the join.
      joined: () => this.tally.unheard.size > 0 && afterTurn(() => this.tally.reportUnheard()),
    });
  }

  /**
   * Starts `work` now, and drops its value. A function means `withScope(work)`. Throws `ClosedError` if the scope is closed
   * or has been joined.
   */
  spawn(work: SenderOrBody): void;
  /** {@inheritDoc Scope.spawn} */
  spawn(sender: SenderLike<unknown, unknown>): void;
  spawn(work: unknown, options?: { readonly daemon?: unknown }): void {
    if (options?.daemon === true)
      throw new TypeError('CountingScope.spawn: only withScope has daemons. Call requestStop before the join.');
    this.tally.spawn(toEffect('spawn', work));
  }

  /** Starts `withScope(body)` now, and returns a sender of its outcome. */
  spawnFuture<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R>>;
  /** {@inheritDoc Scope.spawnFuture} */
  spawnFuture<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  spawnFuture(work: unknown): Sender<unknown, unknown> {
    return this.tally.spawnFuture(toWork('spawnFuture', work));
  }

  /** A sender that runs `withScope(body)` as the scope's work. */
  associate<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R>>;
  /** {@inheritDoc Scope.associate} */
  associate<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  associate(work: unknown): Sender<unknown, unknown> {
    return this.tally.associate(toWork('associate', work));
  }

  /** {@inheritDoc Scope.close} */
  close(): void {
    this.tally.closed = true;
  }

  /** {@inheritDoc Scope.requestStop} */
  requestStop(reason?: unknown): void {
    this.stop.request(reason);
  }

  /**
   * Waits until no work is left, which may take in more meanwhile. From then on the scope is closed. A stop neither
   * ends this wait nor reaches the work.
   */
  join(): Sender<void> {
    return this.tally.join();
  }

  /**
   * Closes the scope and waits for its work, which it asks to stop after `ms` milliseconds. It ends when all the work has,
   * and nothing happens until it is run. As with `join`, a stop does not reach it, so it can answer a SIGTERM.
   */
  drain(ms: number): Sender<void> {
    checkDelay('drain', 'ms', ms);
    return makeLeaf((fiber) => {
      this.close();
      const cutOff = (): void =>
        this.requestStop(ownError(new TimeoutError(`The scope did not drain within ${ms} ms.`)));
      if (ms !== Infinity) fiber.push(clearDeadline, clockOf(fiber).setTimer(Math.max(ms, 0), cutOff), undefined);
      return this.tally.join();
    }, undefined);
  }
}

function clearDeadline(_: Fiber, { first: clearTimer }: Frame<() => void>): void {
  clearTimer();
}

/** Of its spawner's environment, work takes only what a test or a program sets once at the top. */
function spawnEnv(): FiberEnv {
  const spawner = running.fiber?.env;
  const env = new FiberEnv(spawner?.onSuppressed ?? warnOfSuppressed, spawner?.clock, undefined, undefined);
  env.capture();
  return env;
}

function report({ channel, result, env }: Fiber, onError: ((error: unknown) => void) | undefined): void {
  if (channel !== ERROR) return;
  if (onError === undefined) return env.suppress([result]);
  try {
    refuseUnrun("CountingScope's onError", env.capture().runInAsyncScope(onError, undefined, result));
  } catch (error) {
    env.suppress(error === result ? [result] : [result, error]);
  }
}
