import { callbackStep, type Callback } from '../core/callback.js';
import { inNextTurn, owesTurn } from '../core/fairness.js';
import { isExploring } from '../core/fiber-env.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { targetOf } from '../core/marks.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { startOn } from '../core/place/hop.js';
import { continueWith, workWith } from '../core/promise.js';
import type { Continuation, ErrorOf, Expected, Expecting, Sender, ValueOf } from '../core/protocol.js';
import { justOutcome, makeLeaf } from '../core/sender.js';
import { restartSlice, type Timed } from '../driver/slice.js';
import { checkAction, checkCount, checkItems, checkNames, checkOptions } from '../util/checks.js';
import { callKind } from './call.js';
import { beginAttempt, claim, type Claim } from './one-shot.js';

type Mapper = (item: unknown, index: number) => unknown;

interface Plan {
  readonly items: Iterable<unknown>;
  readonly callback: Mapper;
  readonly concurrency: number;
}

/** So many items may start side by side before a turn of the event loop comes between two of them. */
const MOST_STARTED_TOGETHER = 1024;

const REOPEN = 'Pass an array, or make it at each start: defer(() => mapConcurrent(...)).';

const REMOTE_ITEM = /* @__PURE__ */ callKind('mapConcurrent');

// Each of these three finds its item in the fiber's value.

function enterItem(fiber: Fiber, { first: callback }: Step<Mapper>): Next {
  const returned = callback(fiber.result, fiber.index);
  // This test is only quicker: the others meet objects of every shape.
  if (returned instanceof Promise) return workWith(fiber, 'mapConcurrent', returned);
  // The types take anything with `connect` for a sender here, so this does too.
  const isSenderLike = typeof returned === 'object' && returned !== null && 'connect' in returned;
  return (isSenderLike ? continueWith : workWith)(fiber, 'mapConcurrent', returned);
}

function enterRemoteItem(fiber: Fiber, { first: callback }: Step<Mapper>): Next {
  return callbackStep(justOutcome(VALUE, [fiber.result, fiber.index]), callback as Callback, REMOTE_ITEM);
}

/** Whatever made room for this item may have left the scheduler on which the first one started. */
function enterAfterHop(fiber: Fiber, { first: step }: Step<Step>): Next {
  const item = fiber.result;
  const withItem = makeLeaf((arrived): Step => (arrived.complete(VALUE, item), step), undefined);
  return startOn(fiber, fiber.place, withItem);
}

class MapGroup extends Group implements Timed {
  /** Starting items is a loop, which may be a short part of a long one. */
  slice = this.parent.slice?.below();
  private readonly values: unknown[] = [];
  private readonly step: Step;
  private active = 0;
  /** Whether `fill` is on the stack or waits for a turn, so that a child's end need not call it. */
  private filling = false;

  constructor(
    parent: Fiber,
    private readonly plan: Plan,
    /** `undefined` once exhausted or closed, which is when the opening hold is let go. */
    private iterator: Iterator<unknown> | undefined,
    private readonly claim: Claim | undefined,
  ) {
    super(parent);
    const isRemote = parent.place.remote !== undefined && targetOf(plan.callback) !== undefined;
    this.step = makeLeaf<Mapper>(isRemote ? enterRemoteItem : enterItem, plan.callback);
  }

  /** @param rested - Whether a turn has just been given, after which at least one item starts. */
  fill(rested: boolean): void {
    this.filling = true;
    while (this.iterator !== undefined && (this.active < this.plan.concurrency || this.stop.stopRequested)) {
      if (!rested && !this.stop.stopRequested && this.isTurnDue()) {
        if (!this.parent.place.coversThread) this.moved = true;
        return void inNextTurn(this.parent, () => this.refill(true));
      }
      rested = false;
      try {
        this.takeItem(this.iterator);
      } catch (error) {
        this.fail(ERROR, error);
      }
      if (this.iterator === undefined) this.release();
    }
    this.filling = false;
  }

  protected childEnded({ channel, result, index }: Fiber): void {
    this.active--;
    if (channel === VALUE) this.values[index] = result;
    else this.fail(channel, result);
    if (!this.filling) this.refill(false);
  }

  protected override conclude(): void {
    if (this.slice !== undefined) this.isPoint = true;
    if (this.channel === VALUE) this.result = this.values;
  }

  /** The iterator is the user's code too, and must not see the context of the child that has just ended. */
  private refill(rested: boolean): void {
    if (rested) restartSlice(this);
    this.parent.context.runInAsyncScope(this.fill, this, rested);
  }

  /** The first items to run side by side are siblings, as in `whenAll`. After that, starting items is a loop. */
  private isTurnDue(): boolean {
    const started = this.values.length;
    const isFirstWave = started > 0 && started === this.active && started < MOST_STARTED_TOGETHER;
    return isExploring(this.parent.env) || (!isFirstWave && owesTurn(this.parent, this));
  }

  private takeItem(iterator: Iterator<unknown>): void {
    // An iterator that throws is finished, and must not be closed.
    this.iterator = undefined;
    if (this.stop.stopRequested) {
      if (!this.hasTakenAll()) this.fail(STOPPED, undefined);
      iterator.return?.();
      return;
    }
    const next = iterator.next();
    if (next.done) return;
    this.iterator = iterator;
    if (this.claim !== undefined) this.claim.hasItems = true;
    this.active++;
    const needsHop = this.moved && !this.parent.place.coversThread && !this.parent.offScheduler;
    const step = needsHop ? makeLeaf<Step>(enterAfterHop, this.step) : this.step;
    this.fork(step, this.values.push(undefined) - 1, next.value);
  }

  /** Once every item has started, a stop skips nothing, and the values are not thrown away for it (law 4). */
  private hasTakenAll(): boolean {
    const { length, size } = this.plan.items as { length?: unknown; size?: unknown };
    return (length ?? size) === this.values.length;
  }
}

function enterMap(fiber: Fiber, { first: plan }: Step<Plan>): void {
  const iterator = plan.items[Symbol.iterator]();
  let own: Claim | undefined;
  if (!Array.isArray(plan.items)) {
    beginAttempt(fiber);
    own = claim(fiber, 'mapConcurrent', iterator, REOPEN);
  }
  new MapGroup(fiber, plan, iterator, own).fill(false);
}

/**
 * Runs `callback` for each item, with at most `concurrency` at a time (default: no limit), and gives the results in the
 * items' order. Items are read only as they are needed. After an error or a stop it starts no more, closes the
 * iterator, stops those that are running and waits for them. Each start iterates `items` anew, so a generator object
 * serves only one: if that one fails or is stopped, the next fails with a `TypeError`.
 *
 * On a pool or a queue, a portable callback runs on a worker, with a copy of its item. Any other stays with the caller.
 *
 * @example
 * ```ts
 * await run(mapConcurrent([30, 10, 20], (ms) => sleep(ms).pipe(then(() => ms)), { concurrency: 2 })); // [30, 10, 20]
 * ```
 */
export function mapConcurrent<T, R extends Continuation, X = never>(
  items: Iterable<T>,
  callback: (
    item: T,
    index: number,
  ) => R | Expected<X extends Sender<readonly (infer V)[], infer E> ? Sender<V, E> : never, R>,
  options?: { readonly concurrency?: number | undefined },
): Expecting<Sender<ValueOf<R>[], ErrorOf<R>>, X, R>;
/**
 * The callback may also return a plain value, for some items or for all.
 *
 * @example
 * ```ts
 * import { WorkerPool } from 'senders/pool';
 *
 * await run(on(new WorkerPool({ threads: 2 }), mapConcurrent([1, 2, 3], portable((x: number) => x * x)))); // [1, 4, 9]
 * ```
 */
export function mapConcurrent<T, R, X = never>(
  items: Iterable<T>,
  callback: (
    item: T,
    index: number,
  ) => R | Expected<X extends Sender<readonly (infer V)[], infer E> ? Sender<V, E> : never, R>,
  options?: { readonly concurrency?: number | undefined },
): Expecting<Sender<(R extends Continuation ? ValueOf<R> : R)[], ErrorOf<R>>, X, R>;
export function mapConcurrent(
  items: Iterable<unknown>,
  callback: Mapper,
  options: { readonly concurrency?: number | undefined } = {},
): Sender<unknown[], unknown> {
  checkItems('mapConcurrent', items);
  checkAction('mapConcurrent', callback);
  checkOptions('mapConcurrent', options, '{ concurrency: 4 }');
  checkNames('mapConcurrent', options, 'concurrency');
  const { concurrency = Infinity } = options;
  checkCount('mapConcurrent', 'concurrency', concurrency, 1, Infinity);
  return makeLeaf<Plan>(enterMap, { items, callback, concurrency });
}
