import type { Sender } from '../core/protocol.js';
import { WaitQueue } from './wait-queue.js';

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
  private readonly queue = new WaitQueue();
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
