import { callKind, callOf } from '../algorithms/call.js';
import { on } from '../algorithms/on.js';
import { ownError } from '../core/caller-stack.js';
import { ClosedError, type NotPortableError, type WorkerLostError } from '../core/errors.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import type { ErrorOf, Scheduler, Sender, ValueOf } from '../core/protocol.js';
import type { Program } from '../remote/program.js';
import { remoteHop } from '../remote/remote-hop.js';
import { Shutdown, type CloseOptions } from '../util/shutdown.js';
import { markStopped } from './frames.js';
import { HostThread } from './host-thread.js';
import type { PoolPlan } from './host/messages.js';
import { readPoolPlan, type ProcessPoolOptions } from './pool-options.js';
import { ProcessTask } from './process-task.js';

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
  private readonly plan: PoolPlan;
  private readonly hop: Sender<never>;
  private readonly shutdown = new Shutdown(
    () => this.endIfDrained(),
    () => this.host!.send({ type: 'killWorkers' }),
  );
  private host: HostThread | undefined;

  constructor(options: ProcessPoolOptions = {}) {
    this.plan = readPoolPlan(options);
    this.hop = remoteHop(this, {
      shutdown: this.shutdown,
      refusal: () => this.refusal(),
      send: (fiber, program, frame) => this.send(fiber, program, frame),
    });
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
   * Refuses new work with `ClosedError` from now on, lets the tasks already submitted finish, and ends the workers. At
   * the `timeout`, unfinished tasks fail with `ClosedError` and their workers are killed. It may be called again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.shutdown.begin('ProcessPool.close', options);
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private refusal(): Error | undefined {
    if (this.shutdown.state === 'open') return undefined;
    return ownError(new ClosedError('ProcessPool: the pool is closed. Start this work before close().'));
  }

  private send(fiber: Fiber, program: Program, frame: Frame): void {
    const task = new ProcessTask(fiber, program, frame, this.shutdown);
    const bytes = task.toFrame();
    const host = this.host?.isServing() ? this.host : this.startHost();
    const id = host.add(task);
    const isHandler = task.channel !== VALUE;
    // A handler that is sent after a stop must see that from its first line.
    if (fiber.stop.stopRequested) markStopped(bytes);
    host.send({ type: 'task', id, isHandler }, bytes);
    fiber.park({ cancel: () => host.send({ type: 'stopTask', id }) });
  }

  private startHost(): HostThread {
    this.host = new HostThread(() => this.endIfDrained());
    this.host.send({ type: 'openPool', plan: this.plan });
    return this.host;
  }

  private endIfDrained(): void {
    const { host, shutdown } = this;
    if (shutdown.state === 'open' || shutdown.state === 'finished') return;
    if (host === undefined || host.work.size === 0) shutdown.finish(host?.retire());
  }
}
