import type { ErrorOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { checkCount } from '../util/checks.js';
import { holding, Permits } from './permits.js';

/**
 * A fixed number of permits, handed on first come, first served.
 *
 * @example
 * ```ts
 * const connections = new Semaphore(2);
 * await run(whenAll([1, 2, 3].map((ms) => connections.withPermit(sleep(ms))))); // two at a time
 * ```
 */
export class Semaphore {
  private readonly permits: Permits;

  /** @param permits - At least 1. */
  constructor(permits: number) {
    checkCount('Semaphore', 'permits', permits, 1);
    this.permits = new Permits(
      permits,
      'Semaphore.release: no permit is held. Release once for each acquire, or use withPermit.',
    );
  }

  /** Permits that nobody holds. */
  get available(): number {
    return this.permits.available;
  }

  /** Waits for a permit. If it ends stopped, it does not hold one. */
  acquire(): Sender<void> {
    return this.permits.acquire;
  }

  /** Throws if no permit is held. */
  release(): void {
    this.permits.release();
  }

  /** Runs `sender` while holding a permit, and releases it however that ends. */
  withPermit<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>> {
    return holding('Semaphore.withPermit', this.permits.acquire, this.permits.release, sender);
  }
}
