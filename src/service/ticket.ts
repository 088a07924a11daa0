import { WaitQueue, type Env, type Sender } from '../index.js';

/** Whoever keeps the line in which tickets wait. */
export interface Counter<T> {
  /** Puts the ticket in line, or answers it at once, or throws. */
  join(ticket: T): void;
  /** A stop has come while the ticket was in line. */
  leave(ticket: T): void;
  /** A stop has come between the grant and the caller's next step. */
  giveBack(ticket: T): void;
}

/** One caller's wait. Each has a `WaitQueue` to itself, so that tickets can be answered in any order. */
export class Ticket {
  private readonly queue = new WaitQueue();
  private answer: 'none' | 'granted' | { readonly error: unknown } = 'none';

  constructor(readonly env: Env) {}

  wait(counter: Counter<this>): Sender<void> {
    return this.queue.wait({
      tryNow: () => {
        counter.join(this);
        if (typeof this.answer === 'object') throw this.answer.error;
        return this.answer === 'granted';
      },
      onLeave: () => counter.leave(this),
      giveBack: () => counter.giveBack(this),
    });
  }

  /** The caller may go on before this returns. */
  grant(): void {
    this.answer = 'granted';
    this.queue.wakeOne();
  }

  refuse(error: unknown): void {
    this.answer = { error };
    this.queue.failAll(error);
  }
}
