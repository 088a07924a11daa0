import { ClosedError } from '../core/errors.js';
import { backendOf, type Part } from './backend.js';
import type { Retrier } from './retrier.js';

/**
 * Holds a `Queue`, `QueueEvents` or `Worker`, and replaces one that fails to start. BullMQ tries to start only once: if
 * Redis refuses its `INFO`, every later command fails with that same error, without asking Redis.
 */
export class Dialer<P extends Part> {
  current: P;
  private attempt: Promise<P> | undefined;
  private failures = 0;

  /** Opens the first at once, so that BullMQ's complaints about options are thrown from here. */
  constructor(
    private readonly open: () => P,
    private readonly hangUp: (part: P) => void,
    private readonly retrier: Retrier,
  ) {
    this.current = open();
  }

  /** Rejects if it fails to start. The next call then pauses, and tries a new one. */
  ready(): Promise<P> {
    return (this.attempt ??= this.dial().catch((error: unknown) => {
      this.discard();
      throw error;
    }));
  }

  discard(): void {
    this.failures++;
    this.attempt = undefined;
    if (!this.retrier.hasEnded) this.hangUp(this.current);
  }

  private async dial(): Promise<P> {
    if (this.failures > 0) {
      await this.retrier.pause(this.failures);
      if (this.retrier.hasEnded) throw new ClosedError('The connection to Redis was closed before it had started.');
      this.current = this.open();
    }
    const { client, blockingConnection } = backendOf(this.current);
    await Promise.all([client, blockingConnection?.client]);
    return this.current;
  }
}
