import type { Sender } from '../core/protocol.js';
import { WaitQueue } from './wait-queue.js';

/** What a mutex and a semaphore both are. A released permit goes straight to the oldest waiter, so nobody can barge. */
export class Permits {
  available: number;
  private readonly queue = new WaitQueue();

  readonly release = (): void => {
    if (this.available === this.total) throw new RangeError(this.misuse);
    if (!this.queue.wakeOne()) this.available++;
  };

  readonly acquire: Sender<void> = this.queue.wait({
    tryNow: () => this.available > 0 && this.available-- > 0,
    giveBack: this.release,
  });

  constructor(
    private readonly total: number,
    private readonly misuse: string,
  ) {
    this.available = total;
  }
}
