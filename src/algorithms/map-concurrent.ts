import { owesTurn } from '../core/fairness.js';
import type { Fiber, Next, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { interleaverOf } from '../core/interleaver.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { continueWith } from '../core/promise.js';
import type { Continuation, ErrorOf, Sender, ValueOf } from '../core/protocol.js';
import { isSender, makeLeaf, makeSender } from '../core/sender.js';
import type { Job, JobContext } from '../driver/job-queue.js';
import { runInNextTurn } from '../driver/ready-queue.js';
import { wake } from '../driver/trampoline.js';
import { checkCount, checkFunction, checkNames, checkOptions, isIterable, wrongType } from '../util/checks.js';

type Mapper = (item: unknown, index: number) => unknown;

interface Plan {
  readonly items: Iterable<unknown>;
  readonly callback: Mapper;
  readonly concurrency: number;
}

function enterItem(fiber: Fiber, { first: callback, second: item }: Step<Mapper>): Next {
  return continueWith(fiber, 'mapConcurrent', callback(item, fiber.index));
}

class MapGroup extends Group implements Job {
  nextJob: Job | undefined = undefined;
  private readonly values: unknown[] = [];
  private active = 0;
  /** Whether `fill` is on the stack or waits for a turn, so that a child's end need not call it. */
  private filling = false;

  constructor(
    parent: Fiber,
    private readonly plan: Plan,
    /** `undefined` once exhausted or closed, which is when the opening hold is let go. */
    private iterator: Iterator<unknown> | undefined,
  ) {
    super(parent);
  }

  get context(): JobContext {
    return this.parent.context;
  }

  runJob(): void {
    this.fill(true);
  }

  /** @param rested - Whether a turn has just been given, after which at least one item starts. */
  fill(rested = false): void {
    this.filling = true;
    while (this.iterator !== undefined && (this.active < this.plan.concurrency || this.stop.stopRequested)) {
      if (!rested && !this.stop.stopRequested && owesTurn(this.parent)) {
        if (!this.parent.place.coversThread) this.moved = true;
        const interleave = interleaverOf(this.parent.env);
        return interleave ? interleave(() => wake(this)) : runInNextTurn(this);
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
    if (!this.filling) this.fill();
  }

  protected override conclude(): void {
    if (this.channel === VALUE) this.result = this.values;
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
    this.active++;
    this.fork(makeSender(enterItem, undefined, this.plan.callback, next.value), this.values.push(undefined) - 1);
  }

  /** If so, a stop skipped nothing, and the values are not thrown away for it (law 4). */
  private hasTakenAll(): boolean {
    const { length, size } = this.plan.items as { length?: unknown; size?: unknown };
    return (length ?? size) === this.values.length;
  }
}

function enterMap(fiber: Fiber, { first: plan }: Step<Plan>): void {
  new MapGroup(fiber, plan, plan.items[Symbol.iterator]()).fill();
}

/**
 * Runs `callback` for each item, with at most `concurrency` at a time (default: no limit), and gives the results in the
 * items' order. Items are read only as they are needed. After an error or a stop it starts no more, closes the
 * iterator, stops those that are running and waits for them. Each start iterates `items` anew, so a generator object
 * serves only one.
 *
 * @example
 * ```ts
 * await run(mapConcurrent([30, 10, 20], (ms) => sleep(ms).pipe(then(() => ms)), { concurrency: 2 })); // [30, 10, 20]
 * ```
 */
export function mapConcurrent<T, R extends Continuation>(
  items: Iterable<T>,
  callback: (item: T, index: number) => R,
  options: { readonly concurrency?: number | undefined } = {},
): Sender<ValueOf<R>[], ErrorOf<R>> {
  if (!isIterable(items)) {
    throw wrongType('mapConcurrent', 'an iterable', items, 'For an async iterable, use letEach from senders/sequence.');
  }
  // A sender is iterable only for the sake of `yield*`.
  if (isSender(items)) {
    throw new TypeError('mapConcurrent: expected an iterable, but got a sender. Get its value first, with letValue.');
  }
  checkFunction('mapConcurrent', callback);
  checkOptions('mapConcurrent', options, '{ concurrency: 4 }');
  checkNames('mapConcurrent', options, 'concurrency');
  const { concurrency = Infinity } = options;
  checkCount('mapConcurrent', 'concurrency', concurrency, 1, Infinity);
  return makeLeaf<Plan>(enterMap, { items, callback: callback as Mapper, concurrency });
}
