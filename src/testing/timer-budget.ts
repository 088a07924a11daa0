import { afterAny, failWithFirst } from '../algorithms/plumbing.js';
import { alsoHear } from '../algorithms/stop-when.js';
import type { Fiber, Frame, Step } from '../core/fiber.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { ownError } from '../util/caller-stack.js';
import { checkCount } from '../util/checks.js';
import type { VirtualClock } from './virtual-clock.js';

function failIfSpent(fiber: Fiber, { first: { error } }: Frame<TimerBudget>): void {
  if (error !== undefined) failWithFirst(fiber, error);
}

/** `maxTimers` for one run. Work that asks for more is stopped, and its cleanup gets as many again. */
export class TimerBudget {
  /** Set once the work has asked for too many. */
  error: RangeError | undefined = undefined;
  private fired = 0;
  private readonly stop = new Token();

  constructor(
    private readonly caller: string,
    private readonly clock: VirtualClock,
    private readonly most = Infinity,
  ) {
    checkCount(caller, 'maxTimers', most, 0, Infinity);
  }

  /** Whether the work has used up its second allowance too. It has ignored the stop, so the run ends without it. */
  get isOverdrawn(): boolean {
    return this.error !== undefined && this.fired >= this.most && this.clock.hasNext();
  }

  guard(step: Step): Sender<never> & Step {
    const hearing = makeLeaf((fiber) => (alsoHear(fiber, this.stop), step), undefined);
    return afterAny<TimerBudget>(this.most === Infinity ? step : hearing, failIfSpent, this);
  }

  /** Fires the next timer or stops the work, and says whether it did either. */
  fireNext(): boolean {
    if (!this.clock.hasNext() || this.isOverdrawn) return false;
    if (this.fired++ < this.most) return this.clock.fireNext();
    this.fired = 0;
    this.error = ownError(
      new RangeError(
        `${this.caller}: the work had not ended after maxTimers (${this.most}) timers. Look for an endless loop or retry, or raise maxTimers.`,
      ),
    );
    return this.stop.request(this.error);
  }
}
