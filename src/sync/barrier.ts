import type { Sender } from '../core/protocol.js';
import { checkCount } from '../util/checks.js';
import { WaitQueue } from './wait-queue.js';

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
