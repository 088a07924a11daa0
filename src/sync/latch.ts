import type { Sender } from '../core/protocol.js';
import { checkCount } from '../util/checks.js';
import { WaitQueue } from './wait-queue.js';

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
