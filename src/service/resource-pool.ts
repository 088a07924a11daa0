import { bracket, ClosedError, defer, justError, justStopped, letStopped, local, QueueFullError } from '../index.js';
import { getStopToken, writeEnv, type Env, type ErrorOf, type Sender, type ValueOf } from '../index.js';
import { expectCallback, expectCount, expectNumber, expectOptions, expectTime } from './arguments.js';
import { EitherToken } from './either-token.js';
import { toContinuation, withEnv, type Work } from './steps.js';
import { Borrower, Stock } from './stock.js';
import type { Counter } from './ticket.js';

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
   * Asked before a resource that has been used or idle is lent. If it gives `false` or fails, the resource is destroyed and the
   * caller gets another. Its error goes to `onSuppressed`.
   */
  readonly validate?: ((resource: NoInfer<R>) => Work<boolean>) | undefined;
  /** Milliseconds after which an unused resource is destroyed. Until then it keeps the process alive. Default: never. */
  readonly idleTimeout?: number | undefined;
  /** The most callers that may wait for a resource to come back. One more fails with `QueueFullError`. Default: no limit. */
  readonly maxQueue?: number | undefined;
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
  private closed: Promise<void> | undefined = undefined;
  private readonly closingTimers: (() => void)[] = [];
  private readonly counter: Counter<Borrower<R>> = {
    join: (borrower) => this.join(borrower),
    leave: (borrower) => this.stock.leave(borrower) && this.stock.supply(),
    giveBack: (borrower) => this.stock.takeBack(borrower.resource),
  };

  constructor(options: ResourcePoolOptions<R, E>) {
    const caller = 'ResourcePool';
    expectOptions(caller, options, ['size', 'create', 'destroy', 'validate', 'idleTimeout', 'maxQueue']);
    const { size, create, destroy, validate, idleTimeout = Infinity, maxQueue = Infinity } = options;
    expectCount(caller, 'size', size, 1);
    expectCallback(caller, 'create', create);
    expectCallback(caller, 'destroy', destroy);
    if (validate !== undefined) expectCallback(caller, 'validate', validate);
    expectTime(caller, 'idleTimeout', idleTimeout);
    expectCount(caller, 'maxQueue', maxQueue, 0);
    this.maxQueue = maxQueue;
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
    return withEnv((env) => {
      const borrower = new Borrower<R>(env);
      const use = (): Sender<unknown, unknown> => this.untilCutOff(env, () => callback(borrower.resource));
      return bracket(borrower.wait(this.counter), use, () => this.stock.takeBack(borrower.resource));
    });
  }

  /**
   * Refuses new callers with `ClosedError`, serves those who are waiting, and resolves once every resource has been
   * destroyed. After `timeout` ms the waiters fail with `ClosedError`, and so does work that is using a resource, once it
   * has obeyed a stop. It may be called again, and the earliest deadline counts.
   */
  close(options: { readonly timeout?: number | undefined } = {}): Promise<void> {
    expectOptions('ResourcePool.close', options, ['timeout']);
    const { timeout = Infinity } = options;
    expectNumber('ResourcePool.close', 'timeout to be a number of milliseconds', timeout, true);
    const { stock, closingTimers } = this;
    this.closed ??= new Promise((resolve) => {
      stock.onEmpty = () => {
        for (const clear of closingTimers.splice(0)) clear();
        resolve();
      };
    });
    // A pool that has never been used has no clock, and nothing to wait for.
    const { clock } = stock.surroundings;
    const giveUp = (): void => stock.giveUp(new ClosedError(`ResourcePool: not done ${timeout} ms after close.`));
    if (clock !== undefined && timeout < Infinity) closingTimers.push(clock.setTimer(Math.max(timeout, 0), giveUp));
    stock.supply();
    return this.closed;
  }

  /** Closes the pool at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private join(borrower: Borrower<R>): void {
    const { stock, maxQueue } = this;
    if (this.closed) throw new ClosedError('ResourcePool: it is closed. Use it before close, or make another.');
    const { clock, onSuppressed } = borrower.env;
    stock.surroundings = { clock, onSuppressed };
    stock.join(borrower);
    if (stock.queued > maxQueue && stock.leave(borrower)) {
      throw new QueueFullError(`ResourcePool: all are in use, and maxQueue is ${maxQueue}. Try again later.`);
    }
    if (borrower.place !== undefined) borrower.keepContext();
  }

  private untilCutOff({ stopToken }: Env, call: () => unknown): Sender<unknown, unknown> {
    const { token } = this.stock.cutOff;
    const explain = (): Sender<never, unknown> =>
      token.stopRequested && !stopToken.stopRequested ? justError(token.reason) : justStopped();
    const hearingBoth = writeEnv(getStopToken, new EitherToken(stopToken, token));
    return defer(local(() => toContinuation(call()))).pipe(hearingBoth, letStopped(local(explain)));
  }
}

type Given<U> = U extends Sender<unknown, unknown> | PromiseLike<unknown> ? ValueOf<U> : U;
type Failed<U> = U extends Sender<unknown, unknown> | PromiseLike<unknown> ? ErrorOf<U> : never;
