import { bracket, CountingScope, ensure, justFrom, local } from '../index.js';
import type { AsyncScope, Clock, ErrorOf, Outcome, QueueFullError, ResultOf, Sender, SenderLike } from '../index.js';
import type { ValueOf } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { checkCount, checkPriority } from '../util/checks.js';
import { Heap, type Ranked } from '../util/heap.js';
import { expectCount, expectOptions, expectWork } from './arguments.js';
import { Lane, Permits } from './permits.js';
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
  /** The most permits in use for one `key`. A caller whose key is at this limit holds up no other key. */
  readonly perKey?: number | undefined;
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
  /** How many permits the work takes, at most the limiter's `concurrency`, and with a key its `perKey`. Default: 1. */
  readonly weight?: number | undefined;
  /** Whose work it is, for the limiter's `perKey`. Keys are compared as in a `Map`. Without one, that limit does not apply. */
  readonly key?: unknown;
}

type AnySender = SenderLike<unknown, unknown>;

/** The steps of callers with one lane, priority and weight. */
interface Route {
  readonly weight: number;
  run(sender: AnySender): Sender<unknown, unknown>;
}

/** Its weight stands for its priority. */
interface HeavyWaiter extends Ranked {
  readonly scope: CountingScope;
  error?: RangeError;
}

/** Most programs use the same few priorities again and again. */
const MOST_ROUTES = 32;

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
  private readonly permits: Permits;
  private readonly perKey: number;
  private readonly unkeyed = new Lane(Infinity);
  private readonly lanes = new Map<unknown, Lane>();
  private readonly routes = new Map<number, Route>();
  /** The waiters that a lower `concurrency` may leave without room. */
  private readonly heavy = new Heap<HeavyWaiter>();

  constructor(options: LimiterOptions = {}) {
    expectOptions('Limiter', options, 'concurrency, rate, maxQueue, perKey');
    const { concurrency = Infinity, rate, maxQueue = Infinity, perKey = Infinity } = options;
    expectCount('Limiter', 'concurrency', concurrency, 1);
    expectCount('Limiter', 'maxQueue', maxQueue, 0);
    expectCount('Limiter', 'perKey', perKey, 1);
    this.perKey = perKey;
    this.permits = new Permits(concurrency, maxQueue);
    this.permits.window.change(rate);
  }

  /** The permits in use, which is the sum of the weights of the work that is running. */
  get active(): number {
    return this.permits.inUse;
  }

  /** How many callers are waiting. */
  get waiting(): number {
    return this.permits.waiting;
  }

  /**
   * It can be set. Raising it lets waiters in at once. Lowering it stops nothing that is running, but a waiter whose
   * weight no longer fits fails with a `RangeError`, since it would hold up all the others for ever.
   */
  get concurrency(): number {
    return this.permits.total;
  }

  set concurrency(permits: number) {
    expectCount('Limiter', 'concurrency', permits, 1);
    this.permits.total = permits;
    for (let waiter; (waiter = this.heavy.first) && waiter.priority > this.permits.total;) {
      this.heavy.remove(waiter);
      waiter.scope.requestStop((waiter.error = misfit(waiter.priority, 'concurrency', this.permits.total)));
    }
    this.permits.admit();
  }

  /** It can be set, or lifted with `undefined`. The starts that are in the old window count in the new one. */
  get rate(): LimiterOptions['rate'] {
    return this.permits.window.rate;
  }

  set rate(rate: LimiterOptions['rate']) {
    this.permits.window.change(rate);
    this.permits.admit();
  }

  /** Grants no more permits until `resume`. Work that has one goes on, and callers wait, up to `maxQueue`. */
  pause(): void {
    this.permits.isPaused = true;
    this.permits.admit();
  }

  /** Ends a pause, however often `pause` was called, and lets waiters in at once. */
  resume(): void {
    this.permits.isPaused = false;
    this.permits.admit();
  }

  /** Runs `withScope(body)`, and holds the permit until that scope has ended. */
  withPermit<R>(
    body: (scope: AsyncScope) => R,
    options?: PermitOptions,
  ): Sender<ResultOf<R>, ErrorOf<R> | QueueFullError>;
  /**
   * Runs `sender` once the limits allow it, and gives back its permits however it ends. A caller that is stopped while it
   * waits leaves at once, and has used up neither a permit nor a start. Throws if `weight` can never fit.
   */
  withPermit<S extends SenderLike<unknown, unknown>>(
    sender: S,
    options?: PermitOptions,
  ): Sender<ValueOf<S>, ErrorOf<S> | QueueFullError>;
  withPermit(work: unknown, options?: PermitOptions): Sender<unknown, unknown> {
    const caller = 'Limiter.withPermit';
    const sender = expectWork(caller, work);
    if (options !== undefined) expectOptions(caller, options, 'priority, weight, key');
    const { priority = 0, weight = 1, key } = options ?? {};
    checkPriority(caller, priority);
    checkCount(caller, 'weight', weight, 1);
    if (weight > this.permits.total) throw misfit(weight, 'concurrency', this.permits.total);
    if (key === undefined || this.perKey === Infinity) return this.sharedRoute(priority, weight).run(sender);
    if (weight > this.perKey) throw misfit(weight, 'perKey', this.perKey);
    return this.withLane(key, sender, priority, weight);
  }

  private withLane(key: unknown, sender: AnySender, priority: number, weight: number): Sender<unknown, unknown> {
    return bracket(
      justFrom(local(() => this.enterLane(key))),
      (lane) => this.makeRoute(lane, priority, weight).run(sender),
      (lane) => --lane.callers === 0 && this.lanes.delete(key),
    );
  }

  private enterLane(key: unknown): Lane {
    const lane = this.lanes.get(key) ?? new Lane(this.perKey);
    if (lane.callers++ === 0) this.lanes.set(key, lane);
    return lane;
  }

  /** The commonest callers share their steps, so that each costs little more than it does on a semaphore. */
  private sharedRoute(priority: number, weight: number): Route {
    let route = this.routes.get(priority);
    if (route?.weight === weight) return route;
    if (this.routes.size === MOST_ROUTES) this.routes.clear();
    this.routes.set(priority, (route = this.makeRoute(this.unkeyed, priority, weight)));
    return route;
  }

  private makeRoute(lane: Lane, priority: number, weight: number): Route {
    const { permits } = this;
    let last: { readonly clock: Clock; readonly wait: Sender<void> } | undefined;
    const acquire = withEnv(({ clock }) => {
      // Where lanes compete, each waiter needs a claim of its own.
      if (last?.clock !== clock || this.perKey < Infinity) {
        last = { clock, wait: permits.acquire(lane, { priority, weight, clock, arrival: 0 }) };
      }
      return weight === 1 ? last.wait : this.whileFitting(weight, last.wait);
    });
    const release = (): void => permits.release(lane, weight);
    return { weight, run: (sender) => bracket(acquire, () => (permits.start(lane), sender), release) };
  }

  private whileFitting(weight: number, wait: Sender<void>): Sender<void, unknown> {
    if (weight > this.permits.total) throw misfit(weight, 'concurrency', this.permits.total);
    const waiter: HeavyWaiter = { priority: weight, arrival: 0, index: -1, scope: new CountingScope() };
    this.heavy.append(waiter);
    const leave = ({ kind }: Outcome<void>): void => {
      this.heavy.remove(waiter);
      if (kind === 'stopped' && waiter.error) throw waiter.error;
    };
    return waiter.scope.associate(wait).pipe(ensure(leave));
  }
}

function misfit(weight: number, limit: string, value: number): RangeError {
  const fault = `a weight of ${weight} can never be granted, for ${limit} is ${value}`;
  return ownError(new RangeError(`Limiter: ${fault}. Lower the weight, or raise that.`));
}
