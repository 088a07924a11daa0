import { mapValue } from '../algorithms/plumbing.js';
import type { Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { WaitQueue } from './wait-queue.js';

/** What a mutex and a semaphore both are. A released permit goes straight to the oldest waiter, so nobody can barge. */
export class Permits {
  available: number;
  /** Leaves out permits on their way to a waiter: releasing one of those would put it in two hands. */
  private held = 0;
  private readonly queue = new WaitQueue();

  readonly release = (): void => {
    if (this.held === 0) throw new RangeError(this.misuse);
    this.held--;
    this.handOn();
  };

  readonly acquire: Sender<void> = mapValue(
    toStep(
      'acquire',
      this.queue.wait({ tryNow: () => this.available > 0 && this.available-- > 0, giveBack: () => this.handOn() }),
    ),
    () => void this.held++,
  );

  constructor(
    total: number,
    private readonly misuse: string,
  ) {
    this.available = total;
  }

  private handOn(): void {
    if (!this.queue.wakeOne()) this.available++;
  }
}
