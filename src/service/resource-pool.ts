import { bracket, ClosedError, continuesOn, currentEnv, ensure, eventLoopScheduler, letValue } from '../index.js';
import { local, QueueFullError, sleep, StopSource, then, WaitQueue } from '../index.js';
import type { Env, ErrorOf, Outcome, Sender, ValueOf } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { checkDelay, checkRange } from '../util/checks.js';
import { expectCallback, expectCount, expectOptions } from './arguments.js';
import { lendTo, type Item } from './pool-parts.js';
import { refusingUnrun, startUntil, type Work } from './steps.js';
import { Stock } from './stock.js';

/**
 * Options of a `ResourcePool`. Each callback returns a sender, a promise or a value, and runs with no caller's
 * `AsyncLocalStorage` store.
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
   * No caller's stop reaches it, and one that hangs keeps its place in `size`.
   */
  readonly create: () => Work<R, E>;
  /**
   * Called once for each resource, and not while it is in use, except at the timeout of `close`. Its error goes to the
   * `onSuppressed` of the caller or closer that caused it, or else is printed as a warning.
   */
  readonly destroy: (resource: NoInfer<R>) => unknown;
  /**
   * Asked before a resource that has been used or idle is lent. If it gives `false` or fails, the resource is destroyed
   * and the caller gets another. Its error goes to `onSuppressed`.
   */
  readonly validate?: ((resource: NoInfer<R>) => Work<boolean>) | undefined;
  /**
   * Whether a resource may be lent again, given how its work ended. If it fails, the answer is no. By default work that
   * was interrupted loses its resource, since a reply may still be on its way: work that ended stopped, that failed after
   * a stop, or whose error or its cause is a `TimeoutError` or an `AbortError`. Its own error goes to `onSuppressed`.
   */
  readonly reuse?: ((outcome: Outcome<unknown>) => Work<boolean>) | undefined;
  /** Milliseconds after which an unused resource is destroyed. Until then it keeps the process alive. Default: never. */
  readonly idleTimeout?: number | undefined;
  /** The most callers that may wait for a resource to come back. One more fails with `QueueFullError`. Default: no limit. */
  readonly maxQueue?: number | undefined;
}

class Closing {
  /** It clears the deadlines, and resolves each call of `close`. */
  readonly over = new StopSource();

  constructor(public env: Partial<Env>) {}

  readonly finish = (): void => {
    // A resource may still come late, and is then destroyed on this clock.
    this.env = { clock: this.env.clock };
    this.over.requestStop();
  };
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
  private closing: Closing | undefined = undefined;

  private readonly acquire: Sender<Item<R>, unknown> = this.line
    .wait({ tryNow: () => this.takeTurn(), onLeave: () => this.finishIfDue(), giveBack: () => this.arrive(false) })
    .pipe(letValue(local(() => this.reachStock())));
  private readonly onArrival = ensure(({ kind }: Outcome<Item<R>>) => this.arrive(kind === 'value'));
  private readonly release = (item: Item<R>, outcome: Outcome<unknown>): void => {
    const { reason } = item.stopToken!;
    this.stock.takeBack(item, outcome);
    this.endTurn();
    // A stop that came from the deadline of a close, and not from the caller, becomes an error.
    if (outcome.kind === 'stopped' && reason !== undefined && reason === this.stock.cutOff) throw reason;
  };

  constructor(options: ResourcePoolOptions<R, E>) {
    const caller = 'ResourcePool';
    expectOptions(caller, options, 'size, create, destroy, validate, idleTimeout, maxQueue, reuse');
    const { size, create, destroy, validate, reuse, idleTimeout = Infinity, maxQueue = Infinity } = options;
    expectCount(caller, 'size', size, 1);
    expectCallback(caller, 'create', create);
    expectCallback(caller, 'destroy', destroy);
    if (validate !== undefined) expectCallback(caller, 'validate', validate);
    if (reuse !== undefined) expectCallback(caller, 'reuse', reuse);
    checkRange(caller, 'idleTimeout', idleTimeout, 0, Infinity);
    expectCount(caller, 'maxQueue', maxQueue, 0);
    this.maxQueue = maxQueue;
    this.freeTurns = size;
    this.stock = new Stock({
      size,
      idleTimeout,
      create,
      destroy: refusingUnrun("ResourcePool's destroy", destroy),
      validate: validate && refusingUnrun("ResourcePool's validate", validate),
      reuse: reuse && refusingUnrun("ResourcePool's reuse", reuse),
    });
  }

  /**
   * Waits for a resource, calls `callback` with it on this thread, and takes it back however that work ends. A caller that
   * is stopped while it waits leaves at once, and what was being made for it joins the pool. If a stop or a timeout
   * interrupts the work, its resource is destroyed, unless `reuse` says otherwise.
   */
  use<T, F = never>(callback: (resource: R) => Work<T, F>): Sender<T, F | E | ClosedError | QueueFullError>;
  /** The callback may return senders, promises and values of different types. */
  use<U>(callback: (resource: R) => U): Sender<Given<U>, Failed<U> | E | ClosedError | QueueFullError>;
  use(callback: (resource: R) => unknown): Sender<unknown, unknown> {
    expectCallback('ResourcePool.use', 'the callback', callback);
    return bracket(this.acquire, (lendTo<R>).bind(callback), this.release);
  }

  /** How many resources are idle and in use, and how many callers have none yet. Those being made count as neither. */
  stats(): { readonly idle: number; readonly busy: number; readonly waiting: number } {
    return { idle: this.stock.idle.size, busy: this.stock.lent.size, waiting: this.line.size + this.onTheirWay };
  }

  /**
   * Refuses new callers with `ClosedError`, serves those who are waiting, and resolves once every resource has been
   * destroyed. It may be called again, and the earliest deadline counts.
   *
   * After `timeout` ms, on the clock of the callback that calls this or else in real time, the waiters fail with
   * `ClosedError`, and so does work that obeys a stop. A turn later the resources that are still in use are destroyed too,
   * and it resolves without waiting for any callback.
   */
  close(options: { readonly timeout?: number | undefined } = {}): Promise<void> {
    expectOptions('ResourcePool.close', options, 'timeout');
    const { timeout = Infinity } = options;
    checkDelay('ResourcePool.close', 'timeout', timeout);
    const env = currentEnv() ?? {};
    const { over, finish } = (this.closing ??= new Closing(env));
    if (timeout < Infinity) {
      const deadline = sleep(timeout).pipe(
        then(() => this.giveUp(timeout)),
        continuesOn(eventLoopScheduler),
        then(() => this.stock.destroyAll(env)),
        continuesOn(eventLoopScheduler),
        then(finish),
      );
      startUntil(over, deadline, { env });
    }
    this.finishIfDue();
    return new Promise((resolve) => void over.token.onStop(resolve));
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

  private reachStock(): Sender<Item<R>, unknown> {
    const ready = this.stock.tryLend();
    if (ready === undefined) return this.stock.borrow().pipe(this.onArrival);
    this.arrive(true);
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
    stock.closer = closing;
    stock.supply();
  }

  private giveUp(timeout: number): void {
    const reason = ownError(new ClosedError(`ResourcePool: not done ${timeout} ms after close.`));
    this.line.failAll(reason);
    this.stock.giveUp(reason);
    this.finishIfDue();
  }
}

type Given<U> = U extends Sender<unknown, unknown> | PromiseLike<unknown> ? ValueOf<U> : U;
type Failed<U> = U extends Sender<unknown, unknown> | PromiseLike<unknown> ? ErrorOf<U> : never;
