import type { Sender } from '../core/protocol.js';
import { checkCount } from '../util/checks.js';
import { LabelledQueue, WaitQueue } from './wait-queue.js';

/**
 * A gate: once set, it lets every waiter through until it is reset.
 *
 * @example
 * ```ts
 * const ready = new ManualResetEvent();
 * const waiting = run(ready.wait());
 * ready.set();
 * await waiting;
 * ```
 */
export class ManualResetEvent {
  private readonly queue = new WaitQueue();
  private readonly waiting = this.queue.wait({ tryNow: () => this.state });

  constructor(private state = false) {}

  get isSet(): boolean {
    return this.state;
  }

  /** Wakes all who are waiting, even if `reset` follows at once. */
  set(): void {
    this.state = true;
    this.queue.wakeAll();
  }

  /** Makes later waits wait for the next `set`. */
  reset(): void {
    this.state = false;
  }

  /** Completes when the event is set. A stop ends the wait. */
  wait(): Sender<void> {
    return this.waiting;
  }
}

/**
 * A turnstile: each `set` lets one waiter through. With nobody waiting it stays set for the next, and further sets add
 * nothing.
 *
 * @example
 * ```ts
 * const changed = new AutoResetEvent();
 * changed.set();
 * await run(changed.wait());
 * changed.isSet; // false
 * ```
 */
export class AutoResetEvent {
  private readonly queue = new LabelledQueue('event');
  private readonly waiting = this.queue.wait({ tryNow: () => this.tryReset(), giveBack: () => this.set() });

  constructor(private state = false) {}

  get isSet(): boolean {
    return this.state;
  }

  /** Lets the oldest waiter through, or else the next to come. */
  set(): void {
    if (!this.queue.wakeOne()) this.state = true;
  }

  /** Forgets a `set` that no waiter has used. */
  reset(): void {
    this.state = false;
  }

  /** Completes when the event is set, and resets it. If it ends stopped, it has used up no `set`. */
  wait(): Sender<void> {
    return this.waiting;
  }

  private tryReset(): boolean {
    const wasSet = this.state;
    this.state = false;
    return wasSet;
  }
}

/**
 * A meeting point that holds waiters until `parties` of them have come, lets them all go, and starts again.
 *
 * @example
 * ```ts
 * const barrier = new Barrier(2);
 * await run(whenAll(barrier.wait(), sleep(5).pipe(letValue(() => barrier.wait()))));
 * ```
 */
export class Barrier {
  private readonly queue = new WaitQueue();
  private readonly waiting = this.queue.wait({ tryNow: () => this.tryComplete() });

  constructor(private readonly parties: number) {
    checkCount('Barrier', 'parties', parties, 1);
  }

  /** Arrives, and waits for the others. If it ends stopped, it does not count as having arrived. */
  wait(): Sender<void> {
    return this.waiting;
  }

  private tryComplete(): boolean {
    const isLast = this.queue.size + 1 === this.parties;
    if (isLast) this.queue.wakeAll();
    return isLast;
  }
}

/**
 * A counter that lets every waiter through, for good, once it has been counted down to zero.
 *
 * @example
 * ```ts
 * const loaded = new Latch(2);
 * const part = sleep(5).pipe(then(() => loaded.countDown()));
 * await run(whenAll(part, part, loaded.wait()));
 * ```
 */
export class Latch {
  private readonly queue = new WaitQueue();
  private readonly waiting = this.queue.wait({ tryNow: () => this.remaining === 0 });
  private remaining: number;

  constructor(count: number) {
    checkCount('Latch', 'count', count, 0);
    this.remaining = count;
  }

  /** What is left to count down. */
  get count(): number {
    return this.remaining;
  }

  /** Throws if that would go below zero. */
  countDown(n = 1): void {
    checkCount('Latch.countDown', 'n', n, 0);
    if (n > this.remaining) {
      throw new RangeError(
        `Latch.countDown: cannot count down by ${n} with ${this.remaining} left. Give the latch a count of one for each call.`,
      );
    }
    this.remaining -= n;
    if (this.remaining === 0) this.queue.wakeAll();
  }

  /** Completes when the count is zero. A stop ends the wait. */
  wait(): Sender<void> {
    return this.waiting;
  }
}
