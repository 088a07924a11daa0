import type { ErrorOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';

/**
 * Something that owns work and outlives it: a `CountingScope`, or the `AsyncScope` that `withScope` passes to its body.
 *
 * @example
 * ```ts
 * const startHeartbeat = (scope: Scope) => scope.spawn(sleep(1000).pipe(repeat()));
 * ```
 */
export interface Scope {
  /** Starts `sender` now, and drops its value. Throws `ClosedError` if the scope is closed or has been joined. */
  spawn(sender: SenderLike<unknown, unknown>): void;
  /**
   * Starts `sender` now, and returns a sender of its outcome. Stopping the last consumer that waits asks the work to
   * stop, without waiting for it: the scope does that. On a closed scope nothing starts, and the outcome is a stop.
   */
  spawnFuture<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  /**
   * A sender that runs `sender` as the scope's work: it is counted from its start, and hears the scope's stop as well as
   * its own. If the scope is closed by then, it ends stopped without running.
   */
  associate<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  /** Refuses new work from now on. It stops nothing. */
  close(): void;
  /** Asks all the scope's work, present and future, to stop. It does not close the scope. */
  requestStop(reason?: unknown): void;
}
