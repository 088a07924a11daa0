import { bracket, ClosedError, CountingScope, ensure, justError, justStopped, letStopped, letValue } from '../index.js';
import { local, QueueFullError, WaitQueue } from '../index.js';
import type { Env, ErrorOf, Sender, ValueOf } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { checkDelay, checkRange } from '../util/checks.js';
import { expectCallback, expectCount, expectOptions } from './arguments.js';
import { toContinuation, withEnv, type Work } from './steps.js';
import { Stock } from './stock.js';

/**
 * Options of a `ResourcePool`. Each callback returns a sender, a promise or a value.
 *
 * @example
 * ```ts
 * const options: ResourcePoolOptions<number[]> = { size: 4, create: () => [], destroy: (list) => (list.length = 0) };
 * ```
 */
export interface ResourcePoolOptions<R, E = never> {
  /** The most resources that exist at once, counting those that are being made or destroyed. */
  readonly size: number;
  /**
   * Makes a resource when a caller needs one. Its error goes to that caller, or if that has left, to `onSuppressed`.
   * No caller's stop reaches it, so give it a `timeout` of its own if it may hang.
   */
  readonly create: () => Work<R, E>;
  /** Called once for each resource, and never while it is in use. Its error goes to `onSuppressed`. */
  readonly destroy: (resource: NoInfer<R>) => unknown;
  /**
   * Asked before a resource that has been used or idle is lent. If it gives `false` or fails, the resource is destroyed
   * and the caller gets another. Its error goes to `onSuppressed`.
   */
  readonly validate?: ((resource: NoInfer<R>) => Work<boolean>) | undefined;
  /** Milliseconds after which an unused resource is destroyed. Until then it keeps the process alive. Default: never. */
  readonly idleTimeout?: number | undefined;
  /** The most callers that may wait for a resource to come back. One more fails with `QueueFullError`. Default: no limit. */
  readonly maxQueue?: number | undefined;
}

interface Closing {
  readonly done: Promise<void>;
  readonly finish: () => void;
  readonly timers: (() => void)[];
}

function beginClosing(): Closing {
  let finish!: () => void;
  const done = new Promise<void>((resolve) => (finish = resolve));
  return { done, finish, timers: [] };
}

/**
 * Lends out resources that are costly to make, such as connections, one caller at a time, first come, first served. It
 * makes them as they are needed.
 *
 * @example
 * ```ts
 * import { open } from 'node:fs/promises';
 *
 * await using files = new ResourcePool({
 *   size: 2,
 *   create: () => open(process.execPath),
 *   destroy: (file) => file.close(),
 * });
 * await run(files.use((file) => file.stat()));
 * ```
 */
export class ResourcePool<R, E = never> {
  private readonly stock: Stock<R>;
  private readonly maxQueue: number;
  /** Only `size` callers at a time have a turn at the stock. The rest wait here, where waiting is cheapest. */
  private readonly line = new WaitQueue();
  private freeTurns: number;
  /** Callers who have been given a turn, and have no resource yet. */
  private onTheirWay = 0;
  /** The work that is using resources, so that the deadline of a close can stop it. */
  private readonly uses = new CountingScope();
  private closing: Closing | undefined = undefined;

  // Reading the environment only keeps the stock's surroundings fresh, which can be left to the last caller in the line.
  private readonly acquire: Sender<R> = this.line
    .wait({
      tryNow: () => this.takeTurn(),
      onLeave: () => this.finishIfDue(),
      giveBack: () => this.arrive(false),
    })
    .pipe(letValue(local(() => (this.line.size > 0 && this.takeReady()) || this.fromStock)));
  private readonly fromStock: Sender<R> = withEnv((env) => this.reachStock(env));
  private readonly release = (resource: R): void => {
    this.stock.takeBack(resource);
    this.endTurn();
  };
  /** A stop that came from the deadline of a close, and not from the caller, becomes an error. */
  private readonly explainStop = letStopped(
    local(() => {
      const { stopRequested, reason } = this.stock.cutOff.token;
      return withEnv(({ stopToken }) =>
        stopRequested && !stopToken.stopRequested ? justError(reason) : justStopped(),
      );
    }),
  );

  constructor(options: ResourcePoolOptions<R, E>) {
    const caller = 'ResourcePool';
    expectOptions(caller, options, 'size, create, destroy, validate, idleTimeout, maxQueue');
    const { size, create, destroy, validate, idleTimeout = Infinity, maxQueue = Infinity } = options;
    expectCount(caller, 'size', size, 1);
    expectCallback(caller, 'create', create);
    expectCallback(caller, 'destroy', destroy);
    if (validate !== undefined) expectCallback(caller, 'validate', validate);
    checkRange(caller, 'idleTimeout', idleTimeout, 0, Infinity);
    expectCount(caller, 'maxQueue', maxQueue, 0);
    this.maxQueue = maxQueue;
    this.freeTurns = size;
    this.stock = new Stock({ size, create, destroy, validate, idleTimeout });
  }

  /**
   * Waits for a resource, calls `callback` with it on this thread, and takes it back however that work ends. A caller that
   * is stopped while it waits leaves at once, and what was being made for it joins the pool.
   */
  use<T, F = never>(callback: (resource: R) => Work<T, F>): Sender<T, F | E | ClosedError | QueueFullError>;
  /** The callback may return senders, promises and values of different types. */
  use<U>(callback: (resource: R) => U): Sender<Given<U>, Failed<U> | E | ClosedError | QueueFullError>;
  use(callback: (resource: R) => unknown): Sender<unknown, unknown> {
    expectCallback('ResourcePool.use', 'the callback', callback);
    const use = (resource: R): Sender<never> =>
      this.explainStop(this.uses.associate(withEnv(() => toContinuation(callback(resource)))));
    return bracket(this.acquire, use, this.release);
  }

  /**
   * Refuses new callers with `ClosedError`, serves those who are waiting, and resolves once every resource has been
   * destroyed. After `timeout` ms the waiters fail with `ClosedError`, and so does work that is using a resource, once it
   * has obeyed a stop. It may be called again, and the earliest deadline counts.
   */
  close(options: { readonly timeout?: number | undefined } = {}): Promise<void> {
    expectOptions('ResourcePool.close', options, 'timeout');
    const { timeout = Infinity } = options;
    checkDelay('ResourcePool.close', 'timeout', timeout);
    const { done, timers } = (this.closing ??= beginClosing());
    // A pool that has never been used has no clock, and nothing to wait for.
    const { clock } = this.stock.surroundings;
    if (clock && timeout < Infinity) timers.push(clock.setTimer(Math.max(timeout, 0), () => this.giveUp(timeout)));
    this.finishIfDue();
    return done;
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private takeTurn(): boolean {
    if (this.closing)
      throw ownError(new ClosedError('ResourcePool: it is closed. Use it before close, or make another.'));
    if (this.freeTurns === 0) {
      if (this.line.size < this.maxQueue) return false;
      throw ownError(
        new QueueFullError(`ResourcePool: all are in use, and maxQueue is ${this.maxQueue}. Try again later.`),
      );
    }
    this.freeTurns--;
    this.onTheirWay++;
    return true;
  }

  private reachStock(env: Env): Sender<R, unknown> {
    const { stock } = this;
    stock.surroundings = { clock: env.clock, onSuppressed: env.onSuppressed };
    const { stopRequested, reason } = stock.cutOff.token;
    const ready = stopRequested ? undefined : this.takeReady();
    if (ready !== undefined) return ready;
    const borrowing = stopRequested ? justError(reason) : stock.borrow(env);
    return borrowing.pipe(ensure(({ kind }) => this.arrive(kind === 'value')));
  }

  private takeReady(): Sender<R> | undefined {
    const ready = this.stock.tryLend();
    if (ready !== undefined) this.arrive(true);
    return ready;
  }

  private arrive(hasResource: boolean): void {
    this.onTheirWay--;
    if (hasResource) this.finishIfDue();
    else this.endTurn();
  }

  private endTurn(): void {
    if (this.line.size === 0) this.freeTurns++;
    else this.onTheirWay++;
    this.line.wakeOne();
    this.finishIfDue();
  }

  /** Once the pool is closed and nobody else needs a resource, the stock can destroy what it has. */
  private finishIfDue(): void {
    const { closing, stock } = this;
    if (closing === undefined || this.line.size + this.onTheirWay > 0) return;
    stock.onEmpty ??= () => {
      for (const clear of closing.timers.splice(0)) clear();
      closing.finish();
    };
    stock.supply();
  }

  private giveUp(timeout: number): void {
    const reason = ownError(new ClosedError(`ResourcePool: not done ${timeout} ms after close.`));
    this.line.failAll(reason);
    this.stock.giveUp(reason);
    this.uses.requestStop(reason);
    this.finishIfDue();
  }
}

type Given<U> = U extends Sender<unknown, unknown> | PromiseLike<unknown> ? ValueOf<U> : U;
type Failed<U> = U extends Sender<unknown, unknown> | PromiseLike<unknown> ? ErrorOf<U> : never;
