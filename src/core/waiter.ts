import type { Linked, LinkedList } from '../util/linked-list.js';
import { giveTurn, handUp, owesTurnInLine, passPoint } from './fairness.js';
import type { Fiber, Wait } from './fiber.js';
import { STOPPED } from './outcome.js';

/** A fiber parked in a list, which it leaves in constant time on a stop. */
export class Waiter<D = undefined> implements Wait, Linked<Waiter<D>> {
  previous: Waiter<D> | undefined = undefined;
  next: Waiter<D> | undefined = undefined;

  constructor(
    private readonly list: LinkedList<Waiter<D>>,
    readonly fiber: Fiber,
    readonly data: D,
  ) {}

  /** Joins the end of the list and parks the fiber. Whoever takes the waiter off the list resumes it. */
  enlist(): void {
    this.list.append(this);
    this.fiber.park(this);
  }

  cancel(): void {
    this.list.remove(this);
    this.fiber.resume(STOPPED, undefined);
  }
}

function resumeInLine(fiber: Fiber): void {
  if (owesTurnInLine(fiber)) giveTurn(fiber);
}

/** Gives the outcome of shared work to all who wait for it, as though it were the child of each. Wakes must be deferred. */
export function shareOutcome<D>(waiters: LinkedList<Waiter<D>>, ended: Fiber): void {
  for (let waiter, isFirst = true; (waiter = waiters.shift()); isFirst = false) {
    const { fiber } = waiter;
    if (!isFirst) fiber.push<unknown, unknown>(resumeInLine, undefined, undefined);
    else if (handUp(fiber, ended)) passPoint(fiber);
    fiber.rejoin(ended.channel, ended.result);
  }
}
