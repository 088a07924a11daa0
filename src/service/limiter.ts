import { bracket, create, QueueFullError, stopWhen } from '../index.js';
import type { AsyncScope, ErrorOf, Receiver, ResultOf, Sender, SenderLike, ValueOf } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { refuseNumber } from '../util/checks.js';
import { expectCount, expectOptions, expectWork } from './arguments.js';
import { Lanes, type Claim, type Lane } from './lanes.js';
import { RateWindow } from './rate-window.js';
import { withEnv } from './steps.js';

/**
 * Options of a `Limiter`. Each limit that is left out does not apply.
 *
 * @example
 * ```ts
 * const options: LimiterOptions = { concurrency: 8, rate: { limit: 100, interval: 1000 }, maxQueue: 1000 };
 * ```
 */
export interface LimiterOptions {
  /** The most permits in use at once. Work takes one, unless it has a `weight`. */
  readonly concurrency?: number | undefined;
  /** No window of `interval` milliseconds holds more than `limit` starts, whatever their weights. */
  readonly rate?: { readonly limit: number; readonly interval: number } | undefined;
  /** The most callers that may wait. One more fails with `QueueFullError`. With 0, nobody waits. */
  readonly maxQueue?: number | undefined;
}

/**
 * Options of `Limiter.withPermit`.
 *
 * @example
 * ```ts
 * const urgentAndLarge: PermitOptions = { priority: 1, weight: 4 };
 * ```
 */
export interface PermitOptions {
  /** Higher goes first. Default: 0. */
  readonly priority?: number | undefined;
  /** How many permits the work takes, at most the limiter's `concurrency`. Default: 1. */
  readonly weight?: number | undefined;
}

/**
 * Limits how much work runs at once, and how often work starts. A waiter with a higher priority goes first, and
 * otherwise the one that came first. Nobody behind a heavy waiter overtakes it.
 *
 * @example
 * ```ts
 * const limiter = new Limiter({ concurrency: 2, rate: { limit: 100, interval: 1000 } });
 * await run(whenAll([1, 2, 3].map((ms) => limiter.withPermit(sleep(ms)))));
 * ```
 */
export class Limiter {
  private permits: number;
  private inUse = 0;
  private readonly maxQueue: number;
  private readonly lanes = new Lanes();
  private readonly window: RateWindow | undefined;
  /** The waiters that a lower `concurrency` may leave without room. */
  private readonly heavy = new Set<{ readonly weight: number; readonly receiver: Receiver<never> }>();
  private readonly releaseOne = (): void => this.release(1);

  constructor(options: LimiterOptions = {}) {
    expectOptions('Limiter', options, 'concurrency, rate, maxQueue');
    const { concurrency = Infinity, rate, maxQueue = Infinity } = options;
    expectCount('Limiter', 'concurrency', concurrency, 1);
    expectCount('Limiter', 'maxQueue', maxQueue, 0);
    this.permits = concurrency;
    this.maxQueue = maxQueue;
    if (rate === undefined) return;
    expectOptions('Limiter', rate, 'limit, interval', 'rate');
    const { limit, interval } = rate;
    expectCount('Limiter', 'rate.limit', limit, 1);
    if (!Number.isFinite(interval) || interval <= 0)
      refuseNumber('Limiter', 'rate.interval to be a finite number of milliseconds above 0', interval);
    if (limit < Infinity) this.window = new RateWindow(limit, interval, () => this.admit());
  }

  /** The permits in use, which is the sum of the weights of the work that is running. */
  get active(): number {
    return this.inUse;
  }

  /** How many callers are waiting. */
  get waiting(): number {
    return this.lanes.waiting;
  }

  /**
   * It can be set. Raising it lets waiters in at once. Lowering it stops nothing that is running, but a waiter whose
   * weight no longer fits fails with a `RangeError`, since it would hold up all the others for ever.
   */
  get concurrency(): number {
    return this.permits;
  }

  set concurrency(permits: number) {
    expectCount('Limiter', 'concurrency', permits, 1);
    const isLower = permits < this.permits;
    this.permits = permits;
    if (isLower) this.failMisfits();
    this.admit();
  }

  /** Runs `withScope(body)`, and holds the permit until that scope has ended. */
  withPermit<R>(
    body: (scope: AsyncScope) => R,
    options?: PermitOptions,
  ): Sender<ResultOf<R>, ErrorOf<R> | QueueFullError>;
  /**
   * Runs `sender` once the limits allow it, and gives back its permits however it ends. A caller that is stopped while it
   * waits leaves at once, and has used up neither a permit nor a start. Throws if `weight` exceeds `concurrency`.
   */
  withPermit<S extends SenderLike<unknown, unknown>>(
    sender: S,
    options?: PermitOptions,
  ): Sender<ValueOf<S>, ErrorOf<S> | QueueFullError>;
  withPermit(work: unknown, options?: PermitOptions): Sender<unknown, unknown> {
    const caller = 'Limiter.withPermit';
    const sender = expectWork(caller, work);
    if (options !== undefined) expectOptions(caller, options, 'priority, weight');
    const { priority = 0, weight = 1 } = options ?? {};
    if (typeof priority !== 'number' || Number.isNaN(priority))
      refuseNumber(caller, 'priority to be a number', priority);
    if (!Number.isSafeInteger(weight) || weight < 1)
      refuseNumber(caller, 'weight to be a whole number of at least 1', weight);
    if (weight > this.permits) throw this.misfitError(weight);
    const lane = this.lanes.find(priority);
    const start = (): SenderLike<unknown, unknown> => (this.recordStart(), sender);
    if (weight === 1) return bracket((lane.acquireOne ??= this.acquire(lane, 1)), start, this.releaseOne);
    return bracket(this.acquire(lane, weight).pipe(stopWhen(this.watchFit(weight))), start, () => this.release(weight));
  }

  private misfitError(weight: number): RangeError {
    return ownError(
      new RangeError(
        `Limiter: a weight of ${weight} can never be granted, for concurrency is ${this.permits}. Lower the weight, or raise that.`,
      ),
    );
  }

  /** Fails once `weight` no longer fits. It is not a loop, for a loop may give a turn and so be late. */
  private watchFit(weight: number): Sender<never, RangeError> {
    return create((receiver) => {
      const waiter = { weight, receiver };
      this.heavy.add(waiter);
      return () => void this.heavy.delete(waiter);
    });
  }

  private failMisfits(): void {
    for (const waiter of this.heavy) {
      if (waiter.weight <= this.permits) continue;
      this.heavy.delete(waiter);
      waiter.receiver.setError(ownError(this.misfitError(waiter.weight)));
    }
  }

  /** Waiters that are alike share one sender, so that each costs little more than it does on a semaphore. */
  private acquire(known: Lane, weight: number): Sender<void> {
    if (known.isKept && this.window === undefined) return this.waitIn(known, { weight });
    return withEnv(({ clock }) => {
      const lane = this.lanes.renew(known);
      if (lane.lastWait?.weight !== weight || lane.lastWait.clock !== clock) {
        lane.lastWait = { weight, clock, sender: this.waitIn(lane, { weight, clock }) };
      }
      return lane.lastWait.sender;
    });
  }

  private waitIn(lane: Lane, claim: Claim): Sender<void> {
    return lane.queue.wait({
      data: claim,
      tryNow: () => this.takeOrJoin(lane, claim),
      onLeave: () => {
        this.lanes.countOut(lane, lane.queue.size === 0);
        this.admit();
      },
      giveBack: () => {
        if (this.window) this.window.promised--;
        this.release(claim.weight);
      },
    });
  }

  private takeOrJoin(lane: Lane, claim: Claim): boolean {
    if (claim.weight > this.permits) throw ownError(this.misfitError(claim.weight));
    // A timer may be due that has not fired yet. Those whom it would let in are no longer in this caller's way.
    if (this.window) this.admit();
    const { first } = this.lanes;
    const isFirst = first === undefined || lane.priority > first.priority;
    if (isFirst && this.tryTake(claim)) return true;
    if (this.waiting >= this.maxQueue) {
      throw ownError(
        new QueueFullError(`Limiter: there is no room, and maxQueue is ${this.maxQueue}. Try again later.`),
      );
    }
    this.lanes.countIn(lane);
    if (isFirst) this.watchRate(claim);
    return false;
  }

  private tryTake({ weight, clock }: Claim): boolean {
    if (this.inUse + weight > this.permits || this.window?.tryPromise(clock!) === false) return false;
    this.inUse += weight;
    return true;
  }

  /** Lets in all who can go now. */
  private admit(): void {
    for (let lane; (lane = this.lanes.first) && this.tryTake(lane.queue.peek()!);) {
      this.lanes.countOut(lane, lane.queue.size === 1);
      lane.queue.wakeOne();
    }
    if (this.window) this.watchRate(this.lanes.first?.queue.peek());
  }

  /** If only the rate holds up the next waiter, a timer has to let it in. */
  private watchRate(next: Claim | undefined): void {
    if (next !== undefined && this.inUse + next.weight <= this.permits) this.window?.watch(next.clock!);
    else this.window?.unwatch();
  }

  private recordStart(): void {
    if (this.window === undefined) return;
    this.window.recordStart();
    this.admit();
  }

  private release(weight: number): void {
    this.inUse -= weight;
    this.admit();
  }
}
