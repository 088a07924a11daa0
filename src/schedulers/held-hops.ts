import { honourStop } from '../core/fairness.js';
import type { Fiber, Place, Step } from '../core/fiber.js';
import { VALUE } from '../core/outcome.js';
import { arrive, definePlace } from '../core/place/place.js';
import type { Scheduler, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { Waiter } from '../core/waiter.js';
import { LinkedList } from '../util/linked-list.js';

/** The queue of a scheduler that its owner drains. That may never happen, so a stop takes a hop out at once. */
export class HeldHops {
  readonly hop: Sender<never> & Step;
  private readonly arrival: Step;
  private readonly waiters = new LinkedList<Waiter>();

  /** @param admit - Called before each hop joins the queue. It may throw. */
  constructor(scheduler: Scheduler, admit?: () => void) {
    this.arrival = makeLeaf((fiber: Fiber) => arrive(fiber, place), undefined);
    this.hop = makeLeaf((fiber: Fiber) => {
      if (honourStop(fiber)) return;
      admit?.();
      new Waiter(this.waiters, fiber, undefined).enlist('scheduler');
    }, undefined);
    const place: Place = definePlace({ scheduler, hop: this.hop, coversThread: false, remote: undefined });
  }

  get size(): number {
    return this.waiters.size;
  }

  /** Completes the oldest hop. Returns false if there is none. */
  releaseOne(): boolean {
    const waiter = this.waiters.shift();
    waiter?.fiber.resume(VALUE, undefined, this.arrival);
    return waiter !== undefined;
  }
}
