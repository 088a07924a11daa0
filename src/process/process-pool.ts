import { callKind, callOf } from '../algorithms/call.js';
import { on } from '../algorithms/on.js';
import type { Callback } from '../core/callback.js';
import type { ClosedError, NotPortableError, WorkerLostError } from '../core/errors.js';
import type { ErrorOf, Scheduler, Sender, ValueOf } from '../core/protocol.js';
import { chunkedMap } from '../program/chunked-map.js';
import { remoteHop } from '../program/remote-hop.js';
import type { CloseOptions } from '../util/shutdown.js';
import { Engine } from './engine.js';
import { readPoolPlan, type ProcessPoolOptions } from './pool-options.js';

/**
 * The errors that running on a {@link ProcessPool} can add to a sender's own.
 *
 * @example
 * ```ts
 * const hasCrashed = (error: ProcessPoolError) => error instanceof WorkerLostError;
 * ```
 */
export type ProcessPoolError = ClosedError | NotPortableError | WorkerLostError;

const CALL = /* @__PURE__ */ callKind('ProcessPool.call');

/**
 * A scheduler that runs portable callbacks in child processes, for native code that may crash or cannot be interrupted.
 * A crash fails only the task that was running, with `WorkerLostError`. It works under `syncWait` too. An idle pool does
 * not keep the process alive, and its workers end when the process does, in whatever way.
 *
 * @example
 * ```ts
 * await using pool = new ProcessPool({ processes: 2, killAfter: 1000 });
 * await run(pool.call(portable((x: number) => x * 2), 21)); // 42
 * ```
 */
export class ProcessPool implements Scheduler<ProcessPoolError> {
  private readonly engine: Engine;
  private readonly hop: Sender<never>;

  constructor(options: ProcessPoolOptions = {}) {
    this.engine = new Engine(readPoolPlan(options));
    this.hop = remoteHop(this, this.engine);
  }

  /** A sender after which callbacks run on this pool. */
  schedule(): Sender<void, ProcessPoolError> {
    return this.hop;
  }

  /**
   * A sender that runs a portable function in a worker, with copies of `args`, and comes back with its result. A promise
   * or a sender that the function returns is waited for there. A stop withdraws the task if it is still queued, and
   * otherwise sets its token and waits, for at most `killAfter`.
   *
   * @example
   * ```ts
   * const pool = new ProcessPool({ processes: 1 });
   * syncWait(pool.call(portable((text: string, times: number) => text.repeat(times)), 'ab', 2)); // 'abab'
   * ```
   */
  call<A extends unknown[], R>(
    callback: (...args: A) => R,
    ...args: A
  ): Sender<R extends PromiseLike<unknown> | Sender<unknown, unknown> ? ValueOf<R> : R, ErrorOf<R> | ProcessPoolError>;
  call(callback: (...args: unknown[]) => unknown, ...args: unknown[]): Sender<unknown, unknown> {
    return on(this, callOf(CALL, callback, args));
  }

  /**
   * A sender of the array of `callback(item, index)`, in the order of the items. The portable callback runs in the workers, on
   * copies of the items, and a promise or a sender that it returns is waited for there. The items go in chunks, whose
   * length follows how long they take, so there is no need to batch small ones.
   *
   * The first error wins. After that, or a stop, no more chunks are sent, and each worker begins no more items after a few
   * milliseconds. Each start reads `items` anew, to their end.
   *
   * @example
   * ```ts
   * const pool = new ProcessPool({ processes: 2 });
   * await run(pool.map([1, 2, 3], portable((x: number) => x * x))); // [1, 4, 9]
   * ```
   */
  map<T, R>(
    items: Iterable<T>,
    callback: (item: T, index: number) => R,
  ): Sender<
    (R extends PromiseLike<unknown> | Sender<unknown, unknown> ? ValueOf<R> : R)[],
    ErrorOf<R> | ProcessPoolError
  >;
  map(items: Iterable<unknown>, callback: (...args: never[]) => unknown): Sender<unknown[], unknown> {
    return on(this, chunkedMap('ProcessPool.map', this.engine, items, callback as Callback));
  }

  /**
   * Refuses new work with `ClosedError` from now on, lets the tasks already submitted finish, and ends the workers. At
   * the `timeout`, unfinished tasks fail with `ClosedError` and their workers are killed. It may be called again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.engine.shutdown.begin('ProcessPool.close', options);
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
