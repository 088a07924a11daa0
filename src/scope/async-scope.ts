import type { RunOptions } from '../algorithms/root.js';
import type { ErrorOf, Outcome, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import type { Scope } from './scope.js';

// A scope's members take this in one signature, because `senders.map(scope.spawnFuture)` would infer nothing from
// overloads. The methods of classes have overloads, because a subclass's method that takes only senders fits those.
/**
 * A sender, or a function that stands for `withScope` of it.
 *
 * @example
 * ```ts
 * const jobs: SenderOrBody[] = [sleep(1), async (scope) => scope.run(sleep(1))];
 * ```
 */
export type SenderOrBody = SenderLike<unknown, unknown> | ((scope: AsyncScope) => unknown);

/**
 * What `withScope` passes to its body. Every member works when it is destructured. A function that is given to `spawn`,
 * `spawnFuture` or `associate` means `withScope(work)`.
 *
 * @example
 * ```ts
 * const twice = async ({ run }: AsyncScope) => [await run(sleep(1)), await run(sleep(1))];
 * ```
 */
export interface AsyncScope extends Scope {
  /**
   * Aborts when the scope is stopped or fails, and when its body and spawned work have ended. A rejection that this causes
   * counts as the stop. `run(sender, { signal })` with it is the same as this scope's `run`.
   */
  readonly signal: AbortSignal;
  /**
   * Starts `sender` as a child, with the scope's stop, queries, clock and `onSuppressed`, and returns a promise of its
   * value. Children that are still going when the body and spawned work have ended are stopped and waited for.
   *
   * A failure stops nothing by itself, but if nobody has awaited it by then, the scope fails with it. One that comes after
   * the signal has aborted goes to `onSuppressed`. Once the scope is closed or has ended, it rejects with `ClosedError`.
   */
  run<T, S extends Pick<SenderLike<never>, 'connect'> = never>(
    this: void,
    sender: SenderLike<T, unknown> | S,
    options?: RunOptions,
  ): Promise<T | ValueOf<S>>;
  /**
   * A sender of a resource that lasts as long as the scope. `release` is called with it and the scope's outcome, after all
   * the scope's work has ended, newest first and shielded, even if whoever asked for it has been stopped. A stop, the
   * scope's too, is passed to `work`. Once the scope is closed or has ended, it fails with `ClosedError`.
   *
   * `work` may be a function, such as `() => pool.connect()`. It gets no argument: for a signal, use `fromPromise`.
   */
  acquire<S extends SenderLike<unknown, unknown> | (() => unknown)>(
    this: void,
    work: S,
    release: (resource: ValueOf<S>, outcome: Outcome<unknown>) => unknown,
  ): Sender<ValueOf<S>, ErrorOf<S>>;
  /**
   * A daemon does not keep the scope going. It is stopped, and waited for, once all the other work has ended, and no
   * stop reaches it before that, other than `requestStop`. Its failure is the scope's, as for any spawned work.
   */
  spawn(this: void, work: SenderOrBody, options: { readonly daemon?: boolean | undefined } | undefined): void;
  /** Starts `work` now, and drops its value. Throws `ClosedError` if the scope is closed, or its body and work have ended. */
  spawn(this: void, work: SenderOrBody): void;
  /** Starts `work` now, and returns a sender of its outcome, as any {@link Scope} does. */
  spawnFuture<S extends SenderOrBody>(this: void, work: S): Sender<ValueOf<S>, ErrorOf<S>>;
  /** A sender that runs `work` as the scope's own, as any {@link Scope} gives. */
  associate<S extends SenderOrBody>(this: void, work: S): Sender<ValueOf<S>, ErrorOf<S>>;
  /** Refuses new work from now on, `run` and `acquire` included. It stops nothing. */
  close(this: void): void;
  /** Asks all the scope's work, present and future, to stop, and aborts its signal. It does not stop the body itself. */
  requestStop(this: void, reason?: unknown): void;
}
