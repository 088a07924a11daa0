interface Timer {
  readonly deadline: number;
  readonly order: number;
  readonly callback: () => void;
  /** The timer's place in the heap, or -1 once it has left. */
  position: number;
}

function isBefore(a: Timer, b: Timer): boolean {
  return a.deadline < b.deadline || (a.deadline === b.deadline && a.order < b.order);
}

/**
 * A binary heap of timers. Equal deadlines leave in the order they came. It cannot be built on `util/heap.ts`, which is in a
 * higher layer, and which cannot move here because the services may not import the driver.
 */
export class TimerHeap {
  private readonly timers: Timer[] = [];
  private added = 0;

  get first(): Timer | undefined {
    return this.timers[0];
  }

  add(deadline: number, callback: () => void): Timer {
    const timer: Timer = { deadline, order: this.added++, callback, position: this.timers.length };
    this.timers.push(timer);
    this.settle(timer, timer.position);
    return timer;
  }

  /** Does nothing if the timer has already left. */
  remove(timer: Timer): void {
    if (timer.position < 0) return;
    const last = this.timers.pop()!;
    if (last !== timer) this.settle(last, timer.position);
    timer.position = -1;
  }

  /** Moves the hole at `position` up or down to where `timer` belongs, and fills it. */
  private settle(timer: Timer, position: number): void {
    const { timers } = this;
    for (;;) {
      let other = (position - 1) >> 1;
      if (position === 0 || !isBefore(timer, timers[other])) {
        other = 2 * position + 1;
        if (other + 1 < timers.length && isBefore(timers[other + 1], timers[other])) other++;
        if (other >= timers.length || !isBefore(timers[other], timer)) break;
      }
      (timers[position] = timers[other]).position = position;
      position = other;
    }
    (timers[position] = timer).position = position;
  }
}
