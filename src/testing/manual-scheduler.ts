import type { Scheduler, Sender } from '../core/protocol.js';
import { HeldHops } from '../schedulers/held-hops.js';

/**
 * A first-in, first-out scheduler whose work runs only when the test calls `step`.
 *
 * @example
 * ```ts
 * const manual = new ManualScheduler();
 * const result = run(on(manual, justFrom(() => 'ran')));
 * manual.step();
 * await result; // 'ran'
 * ```
 */
export class ManualScheduler implements Scheduler<never> {
  private readonly hops: HeldHops = new HeldHops(this);

  /** The number of hops that wait for a `step`. */
  get pending(): number {
    return this.hops.size;
  }

  /** A sender that completes inside `step`. A stop takes it out of the queue. */
  schedule(): Sender<void> {
    return this.hops.hop;
  }

  /** Completes the oldest hop, and runs what follows it up to its next wait. Returns false if there is no hop. */
  step(): boolean {
    return this.hops.releaseOne();
  }
}
