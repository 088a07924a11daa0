import type { ErrorOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { holding, Permits } from './permits.js';

/**
 * A lock that is handed on first come, first served. It is not re-entrant.
 *
 * @example
 * ```ts
 * const mutex = new Mutex();
 * await run(whenAll(mutex.withLock(sleep(5)), mutex.withLock(sleep(5)))); // one after the other
 * ```
 */
export class Mutex {
  private readonly permits = new Permits(
    1,
    'Mutex.release: it is not locked. Release once for each acquire, or use withLock.',
  );

  get isLocked(): boolean {
    return this.permits.available === 0;
  }

  /** Waits for the lock. If it ends stopped, it does not hold it. */
  acquire(): Sender<void> {
    return this.permits.acquire;
  }

  /** Throws if the mutex is not locked. */
  release(): void {
    this.permits.release();
  }

  /** Runs `sender` while holding the lock, and releases it however that ends. */
  withLock<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>> {
    return holding('Mutex.withLock', this.permits.acquire, this.permits.release, sender);
  }
}
