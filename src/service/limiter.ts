import { bracket, QueueFullError } from '../index.js';
import type { Env, ErrorOf, Sender, SenderLike, ValueOf } from '../index.js';
import { expectCount, expectNumber, expectOptions, expectSender } from './arguments.js';
import { PriorityLine, type Ranked } from './priority-line.js';
import { RateWindow } from './rate-window.js';
import { withEnv } from './steps.js';
import { Ticket, type Counter } from './ticket.js';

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

class Request extends Ticket implements Ranked {
  arrival = 0;
  index = 0;

  constructor(
    env: Env,
    readonly priority: number,
    readonly weight: number,
  ) {
    super(env);
  }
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
  private readonly line = new PriorityLine<Request>();
  private readonly window: RateWindow | undefined;
  private readonly counter: Counter<Request> = {
    join: (request) => this.join(request),
    leave: (request) => {
      this.line.remove(request);
      this.admit();
    },
    giveBack: (request) => {
      if (this.window) this.window.promised--;
      this.release(request);
    },
  };

  constructor(options: LimiterOptions = {}) {
    expectOptions('Limiter', options, ['concurrency', 'rate', 'maxQueue']);
    const { concurrency = Infinity, rate, maxQueue = Infinity } = options;
    expectCount('Limiter', 'concurrency', concurrency, 1);
    expectCount('Limiter', 'maxQueue', maxQueue, 0);
    this.permits = concurrency;
    this.maxQueue = maxQueue;
    if (rate === undefined) return;
    expectOptions('Limiter', rate, ['limit', 'interval'], 'rate');
    const { limit, interval } = rate;
    expectCount('Limiter', 'rate.limit', limit, 1);
    const isTime = interval > 0 && interval < Infinity;
    expectNumber('Limiter', 'rate.interval to be a finite number of milliseconds above 0', interval, isTime);
    if (limit < Infinity) this.window = new RateWindow(limit, interval, () => this.admit());
  }

  /** The permits in use, which is the sum of the weights of the work that is running. */
  get active(): number {
    return this.inUse;
  }

  /** How many callers are waiting. */
  get waiting(): number {
    return this.line.items.length;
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
    const tooHeavy = permits < this.permits ? this.line.items.filter(({ weight }) => weight > permits) : [];
    this.permits = permits;
    // A refused caller may go on at once, so all of them leave the line before the first hears of it.
    for (const request of tooHeavy) this.line.remove(request);
    for (const request of tooHeavy) request.refuse(neverFits(request.weight, permits));
    this.admit();
  }

  /**
   * Runs `sender` once the limits allow it, and gives back its permits however it ends. A caller that is stopped while it
   * waits leaves at once, and has used up neither a permit nor a start. Throws if `weight` exceeds `concurrency`.
   */
  withPermit<S extends SenderLike<unknown, unknown>>(
    sender: S,
    options?: PermitOptions,
  ): Sender<ValueOf<S>, ErrorOf<S> | QueueFullError> {
    const caller = 'Limiter.withPermit';
    expectSender(caller, sender);
    if (options !== undefined) expectOptions(caller, options, ['priority', 'weight']);
    const { priority = 0, weight = 1 } = options ?? {};
    expectNumber(caller, 'priority to be a number', priority, true);
    expectNumber(
      caller,
      'weight to be a whole number of at least 1',
      weight,
      Number.isSafeInteger(weight) && weight > 0,
    );
    if (weight > this.permits) throw neverFits(weight, this.permits);
    return withEnv((env) => {
      const request = new Request(env, priority, weight);
      const start = (): SenderLike<unknown, unknown> => {
        this.recordStart(request);
        return sender;
      };
      return bracket(request.wait(this.counter), start, () => this.release(request));
    });
  }

  private join(request: Request): void {
    if (request.weight > this.permits) throw neverFits(request.weight, this.permits);
    // A timer may be due that has not fired yet. Those whom it would let in are no longer in this caller's way.
    this.admit();
    const isFirst = this.waiting === 0 || request.priority > this.line.items[0].priority;
    if (isFirst && this.hasRoomFor(request)) return this.grant(request);
    if (this.waiting >= this.maxQueue) {
      throw new QueueFullError(`Limiter: there is no room, and maxQueue is ${this.maxQueue}. Try again later.`);
    }
    this.line.add(request);
    if (isFirst) this.admit();
  }

  private hasRoomFor({ weight, env }: Request): boolean {
    return this.inUse + weight <= this.permits && (this.window?.hasRoom(env.clock) ?? true);
  }

  /** Lets in all who can go now. If it is the rate that holds up the next, a timer will call this again. */
  private admit(): void {
    const { items } = this.line;
    while (items.length > 0 && this.hasRoomFor(items[0])) {
      const [next] = items;
      this.line.remove(next);
      this.grant(next);
    }
    if (items.length > 0 && this.inUse + items[0].weight <= this.permits) this.window!.watch(items[0].env.clock);
    else this.window?.unwatch();
  }

  private grant(request: Request): void {
    this.inUse += request.weight;
    if (this.window) this.window.promised++;
    request.grant();
  }

  private recordStart({ env }: Request): void {
    if (this.window === undefined) return;
    this.window.recordStart(env.clock);
    this.admit();
  }

  private release({ weight }: Request): void {
    this.inUse -= weight;
    this.admit();
  }
}

function neverFits(weight: number, permits: number): RangeError {
  return new RangeError(
    `Limiter: a weight of ${weight} can never be granted, for concurrency is ${permits}. Lower the weight, or raise that.`,
  );
}
