import { mapValue } from '../algorithms/plumbing.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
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

/** A release never waits, so it needs no shield. It throws if the body has already released the lock by hand. */
function resumeRelease(fiber: Fiber, { first: release }: Frame<() => void>): void {
  try {
    release();
  } catch (error) {
    if (fiber.channel !== ERROR) throw error;
    fiber.env.suppress([error]);
  }
}

function afterAcquire(fiber: Fiber, { first: body, second: release }: Frame<Step, () => void>): Next {
  if (fiber.channel !== VALUE) return;
  fiber.push<() => void, unknown>(resumeRelease, release, undefined);
  return body;
}

function enterHolding(fiber: Fiber, { source, first: body, second: release }: Step<Step, () => void>): Next {
  fiber.push(afterAcquire, body, release);
  return source;
}

/** `bracket` for locks, without a closure for each use. */
export function holding(caller: string, acquire: Sender<void>, release: () => void, body: unknown): Sender<never> {
  return makeSender(enterHolding, toStep(caller, acquire), toStep(caller, body), release);
}
