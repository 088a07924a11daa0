import { Observable, type ObservableInput, type Subscription } from 'rxjs';
import { QueueFullError } from '../core/errors.js';
import type { Fiber, Frame, Next } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import { makeLeaf } from '../core/sender.js';
import { noteCleanupFailure } from '../core/stop/shield.js';
import { makeLazySource, type Sequence } from '../sequence/sequence.js';
import { DONE, loop, type Sink } from '../sequence/sink.js';
import { ownError } from '../util/caller-stack.js';
import { checkCount, checkNames, checkOptions, wrongType } from '../util/checks.js';
import { Fifo } from '../util/fifo.js';
import * as rxjs from 'rxjs';

export function toInput<T>(caller: string, source: ObservableInput<T>): Observable<T> {
  try {
    return rxjs.from(source);
  } catch {
    throw wrongType(caller, 'an observable', source, "Pass anything that RxJS's from accepts.");
  }
}

/**
 * Options of `fromObservable`.
 *
 * @example
 * ```ts
 * const latestOnly: FromObservableOptions = { buffer: 1, overflow: 'dropOldest' };
 * ```
 */
export interface FromObservableOptions {
  /** How many values may wait while the consumer is busy. It may be 0 or `Infinity`. Default: 1,024. */
  readonly buffer?: number | undefined;
  /** What one more does. Default: `'error'`, which unsubscribes, and fails with `QueueFullError` after those that wait. */
  readonly overflow?: 'error' | 'dropOldest' | 'dropNewest' | undefined;
}

const OVERFLOWS: readonly unknown[] = ['error', 'dropOldest', 'dropNewest'];

/**
 * One subscription. An idle consumer runs inside the source's `next`, so that it can keep up with a source that never
 * returns, and leave it. The group's opening hold stands for the subscription.
 */
class Subscribed extends Group {
  private readonly waiting = new Fifo<unknown>();
  private subscription: Subscription | undefined;
  /** The subscription's state. It only moves forward, and `overflowed` is an end that the buffer forced. */
  private state: 'subscribing' | 'subscribed' | 'ended' | 'overflowed' = 'subscribing';
  /** Whether a child fiber is giving items to the consumer. */
  private isBusy = false;
  private failure: { error: unknown } | undefined;

  constructor(
    parent: Fiber,
    private readonly sink: Sink,
    private readonly buffer: number,
    private readonly overflow: FromObservableOptions['overflow'],
  ) {
    super(parent);
  }

  subscribe(source: Observable<unknown>): void {
    const { context } = this.parent;
    // Held, for a source that ends inside `subscribe` is torn down only when that returns.
    this.hold();
    const inContext = (action: (value: unknown) => void) => (value?: unknown) => {
      this.noteArrival();
      context.runInAsyncScope(action, this, value);
    };
    const relay = new Observable((subscriber) => {
      this.subscription = subscriber;
      try {
        source.subscribe(subscriber);
      } catch (error) {
        // From a closed subject, say, or from that late teardown, which RxJS would hand to a subscriber that is closed.
        if (this.isOver) this.teardownFailed(error);
        else this.unsubscribe({ error });
      }
    });
    relay.subscribe({
      next: inContext((value) => this.accept(value)),
      error: inContext((error) => this.unsubscribe({ error })),
      complete: inContext(() => this.unsubscribe()),
    });
    if (this.state === 'subscribing') this.state = 'subscribed';
    this.release();
  }

  override cancel(): void {
    super.cancel();
    if (this.isOver) return;
    this.noteArrival();
    this.fail(STOPPED, undefined);
    this.parent.context.runInAsyncScope(() => this.unsubscribe());
  }

  protected childEnded({ channel, result }: Fiber): void {
    this.isBusy = false;
    if (channel === VALUE) return;
    this.fail(channel, result);
    this.unsubscribe();
  }

  protected override conclude(): void {
    // A consumer that left before it came to the gap has missed nothing.
    if (this.state === 'overflowed' && this.channel === VALUE) this.fail(ERROR, this.overflowed());
    if (this.failure !== undefined) this.fail(ERROR, this.failure.error);
  }

  private get isOver(): boolean {
    return this.state === 'ended' || this.state === 'overflowed';
  }

  /** Once `subscribe` has returned, whoever calls is not the parent's scheduler. */
  private noteArrival(): void {
    if (this.state === 'subscribing') return;
    this.parent.offScheduler = true;
    if (!this.parent.place.coversThread) this.moved = true;
  }

  private accept(value: unknown): void {
    if (!this.isBusy) {
      this.isBusy = true;
      const draining = makeLeaf((fiber) => {
        fiber.push<Subscribed, unknown>(Subscribed.resumeDraining, this, undefined);
        return this.sink(value);
      }, undefined);
      return this.fork(draining, 0);
    }
    if (this.waiting.size < this.buffer) return this.waiting.push(value);
    if (this.overflow === 'error') return this.unsubscribe(undefined, 'overflowed');
    if (this.overflow === 'dropNewest') return;
    this.waiting.push(value);
    this.waiting.shift();
  }

  private static resumeDraining(this: void, fiber: Fiber, { first: { waiting, sink } }: Frame<Subscribed>): Next {
    if (fiber.channel === VALUE && waiting.size > 0)
      return loop(() => (waiting.size > 0 ? sink(waiting.shift()) : DONE));
  }

  private overflowed(): QueueFullError {
    return ownError(
      new QueueFullError(
        `fromObservable: more than ${this.buffer} values were waiting for the consumer. Raise buffer, or set overflow to "dropOldest" or "dropNewest".`,
      ),
    );
  }

  private unsubscribe(failure?: { error: unknown }, end: 'ended' | 'overflowed' = 'ended'): void {
    if (this.isOver) return;
    this.state = end;
    this.failure = failure;
    try {
      this.subscription?.unsubscribe();
    } catch (error) {
      this.teardownFailed(error);
    }
    this.release();
  }

  private teardownFailed(error: unknown): void {
    noteCleanupFailure(error);
    if (this.failure === undefined) this.failure = { error };
    else this.suppress(error);
  }
}

/**
 * A sequence that subscribes at each start, and unsubscribes when its consumer leaves. An observable cannot be slowed
 * down, so values that come while the consumer is busy wait in a bounded buffer.
 *
 * @example
 * ```ts
 * import { range } from 'rxjs';
 * import { take, toArray } from 'senders/sequence';
 *
 * await run(fromObservable(range(0, Infinity)).pipe(take(3), toArray())); // [0, 1, 2]
 * ```
 */
export function fromObservable<T>(
  source: ObservableInput<T>,
  options: FromObservableOptions = {},
): Sequence<T, QueueFullError> {
  const observable = toInput('fromObservable', source);
  checkOptions('fromObservable', options, '{ buffer: 100 }');
  checkNames('fromObservable', options, 'buffer, overflow');
  const { buffer = 1024, overflow = 'error' } = options;
  checkCount('fromObservable', 'buffer', buffer, 0, Infinity);
  if (!OVERFLOWS.includes(overflow)) {
    throw new RangeError(
      `fromObservable: expected overflow to be one of ${OVERFLOWS.join(', ')}, but got ${String(overflow)}.`,
    );
  }
  return makeLazySource((sink, fiber) => new Subscribed(fiber, sink, buffer, overflow).subscribe(observable));
}
