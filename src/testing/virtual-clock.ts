import type { Clock } from '../core/protocol.js';
import { captureContext } from '../driver/context.js';
import { TimerHeap } from '../driver/timer-heap.js';

/** A clock that moves only when it is told to. */
export class VirtualClock implements Clock {
  /** Timers that have neither fired nor been cleared. */
  pending = 0;
  private readonly timers = new TimerHeap();

  constructor(public time = 0) {}

  now(): number {
    return this.time;
  }

  setTimer(delay: number, callback: () => void): () => void {
    const context = captureContext();
    const timer = this.timers.add(this.time + Math.max(delay, 0), () => context.runInAsyncScope(callback));
    this.pending++;
    return () => {
      if (timer.position >= 0) this.pending--;
      this.timers.remove(timer);
    };
  }

  /** Jumps to the first timer and fires it, unless that is later than `limit`. An endless timer never fires. */
  fireNext(limit = Number.MAX_VALUE): boolean {
    const timer = this.timers.first;
    if (timer === undefined || timer.deadline > limit) return false;
    this.timers.remove(timer);
    this.pending--;
    this.time = timer.deadline;
    timer.callback();
    return true;
  }
}
