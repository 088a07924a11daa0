import { callKind, callOf } from '../../algorithms/call.js';
import { on } from '../../algorithms/on.js';
import { allOf } from '../../algorithms/when-all.js';
import type { Callback, CallbackKind } from '../../core/callback.js';
import type { ClosedError, NotPortableError, QueueFullError, WorkerLostError } from '../../core/errors.js';
import { honourStop } from '../../core/fairness.js';
import type { Fiber, Frame, Next, Step } from '../../core/fiber.js';
import { VALUE } from '../../core/outcome.js';
import type { ErrorOf, Scheduler, Sender, ValueOf } from '../../core/protocol.js';
import { makeLeaf } from '../../core/sender.js';
import { requireTarget } from '../../portable/portable.js';
import { chunkedMap } from '../../program/chunked-map.js';
import { isBulk, programOf, type Program } from '../../program/program.js';
import { checkAdmitted, remoteHop } from '../../program/remote-hop.js';
import type { Sequence } from '../../sequence/sequence.js';
import { checkFunction } from '../../util/checks.js';
import type { CloseOptions } from '../../util/shutdown.js';
import { takeTransferList } from '../../wire/transfer.js';
import { startBulk } from './bulk.js';
import { Engine } from './engine.js';
import { readSettings, type WorkerPoolOptions } from './options.js';
import type { PoolStats } from './stats.js';
import { stream } from './stream.js';
import type { WorkerHandle } from './worker-set.js';

function broadcast(engine: Engine, callback: unknown, value: unknown): Sender<never> {
  return makeLeaf((fiber: Fiber): Next => {
    if (honourStop(fiber)) return;
    const program = programOf(requireTarget('WorkerPool.broadcast', callback), VALUE, 'then');
    checkAdmitted(engine);
    // Moving the value to the first worker would leave nothing for the others.
    takeTransferList(value);
    const sendTo = (worker: WorkerHandle): Step =>
      makeLeaf((child) => {
        child.complete(VALUE, value);
        engine.submit(child, program, undefined, worker);
      }, undefined);
    engine.poll();
    engine.workers.growTo(engine.settings.threads);
    // For a worker that is leaving, its successor may have to answer.
    return allOf({ steps: [...engine.workers.handles.values()].map(sendTo), keys: undefined });
  }, undefined);
}

/**
 * The errors that running on a pool can add to a sender's own.
 *
 * @example
 * ```ts
 * const work: Sender<number, PoolError> = on(new WorkerPool({ minThreads: 0 }), just(1));
 * ```
 */
export type PoolError = ClosedError | NotPortableError | QueueFullError | WorkerLostError;

const CALL = /* @__PURE__ */ callKind('WorkerPool.call');

function send(engine: Engine, fiber: Fiber, program: Program, frame: Frame): void {
  const { mode, count } = frame.second as CallbackKind;
  if (isBulk(mode)) startBulk(engine, fiber, program, count);
  else engine.submit(fiber, program, frame);
}

/**
 * A scheduler that runs callbacks on worker threads. They have to be portable: see `portable` and `portableModule`.
 * An idle pool does not keep the process alive, so a script need not close it.
 *
 * @example
 * ```ts
 * const pool = new WorkerPool({ threads: 2 });
 * await run(pool.call(portable((x: number) => x * 2), 21)); // 42
 * await pool.close();
 * ```
 */
export class WorkerPool implements Scheduler<PoolError> {
  private readonly engine: Engine;
  private readonly hop: Sender<never>;

  constructor(options: WorkerPoolOptions = {}) {
    const engine = (this.engine = new Engine(readSettings(options)));
    this.hop = remoteHop(this, {
      shutdown: engine.shutdown,
      refusal: (isAccepted) => engine.refusal(isAccepted),
      send: (fiber, program, frame) => send(engine, fiber, program, frame),
    });
  }

  /** A sender after which callbacks run on this pool. */
  schedule(): Sender<void, PoolError> {
    return this.hop;
  }

  /**
   * A sender that runs a portable function on a worker, with copies of `args`, and comes back with its result. A promise
   * or a sender that the function returns is waited for there. A stop withdraws the task if it is still queued, and
   * otherwise sets its token and waits.
   *
   * @example
   * ```ts
   * const pool = new WorkerPool({ threads: 1 });
   * await run(pool.call(portable((text: string, times: number) => text.repeat(times)), 'ab', 2)); // 'abab'
   * ```
   */
  call<A extends unknown[], R>(
    callback: (...args: A) => R,
    ...args: A
  ): Sender<R extends PromiseLike<unknown> | Sender<unknown, unknown> ? ValueOf<R> : R, ErrorOf<R> | PoolError>;
  call(callback: (...args: unknown[]) => unknown, ...args: unknown[]): Sender<unknown, unknown> {
    return on(this, callOf(CALL, callback, args));
  }

  /**
   * A sender of the array of `callback(item, index)`, in the order of the items. The portable callback runs on the workers, on
   * copies of the items, and a promise or a sender that it returns is waited for there. The items go in chunks, whose
   * length follows how long they take, so there is no need to batch small ones. A result is copied when its chunk ends, so
   * do not return one object for several items and change it in between.
   *
   * The first error wins. After that, or a stop, no more items begin. Each start reads `items` anew, to their end.
   *
   * @example
   * ```ts
   * const pool = new WorkerPool({ threads: 2 });
   * await run(pool.map([1, 2, 3], portable((x: number) => x * x))); // [1, 4, 9]
   * ```
   */
  map<T, R>(
    items: Iterable<T>,
    callback: (item: T, index: number) => R,
  ): Sender<(R extends PromiseLike<unknown> | Sender<unknown, unknown> ? ValueOf<R> : R)[], ErrorOf<R> | PoolError>;
  map(items: Iterable<unknown>, callback: (...args: never[]) => unknown): Sender<unknown[], unknown> {
    return on(this, chunkedMap('WorkerPool.map', this.engine, items, callback as Callback));
  }

  /**
   * A sender that runs a portable function once on every worker, ahead of queued tasks, and gives all the results. It
   * first brings the pool up to `threads` workers. Those that start later miss it: use `setup` for what all must have.
   */
  broadcast<R>(callback: () => R): Sender<Awaited<R>[], PoolError>;
  /** Likewise, with a copy of `value` for each. */
  broadcast<T, R>(callback: (value: T) => R, value: T): Sender<Awaited<R>[], PoolError>;
  broadcast(callback: (value: never) => unknown, value?: unknown): Sender<unknown[], PoolError> {
    checkFunction('WorkerPool.broadcast', callback);
    return broadcast(this.engine, callback, value);
  }

  /**
   * The items of a portable generator function, sync or async, which runs on one worker for each start of the sequence. It
   * stays at most 16 items ahead of its consumer, and while it waits for that, the worker takes other tasks.
   */
  stream<R>(callback: () => Iterable<R> | AsyncIterable<R>): Sequence<R, PoolError>;
  /** Likewise, with a copy of `value` as its argument. */
  stream<T, R>(callback: (value: T) => Iterable<R> | AsyncIterable<R>, value: T): Sequence<R, PoolError>;
  stream(callback: (value: never) => unknown, value?: unknown): Sequence<unknown, PoolError> {
    checkFunction('WorkerPool.stream', callback);
    return stream(this.engine, callback, value);
  }

  /** The queue's depth, the workers' utilisation, and how long tasks wait and run. */
  stats(): PoolStats {
    this.engine.catchUp();
    const { queue, workers, recorder, tasks, width } = this.engine;
    const running = tasks.inSlots().filter((task) => queue.holder(task.slot) >= 0).length;
    const record = recorder.summary(width);
    return { threads: workers.staying().length, queued: tasks.size - running, running, ...record };
  }

  /**
   * Refuses new work with `ClosedError` from now on, lets the tasks already submitted finish, and ends the workers. At
   * the `timeout`, unfinished tasks fail with `ClosedError` and their workers are killed. It may be called again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.engine.shutdown.begin('WorkerPool.close', options);
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
