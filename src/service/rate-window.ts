import type { Clock } from '../index.js';
import { Fifo } from '../util/fifo.js';
import { Stopwatch } from './stopwatch.js';

/** The starts of the last `interval` milliseconds. It has a timer only while someone is waiting for room. */
export class RateWindow {
  /**
   * Starts that have been allowed and have yet to happen. Other work may run in between, so each is timed only when it
   * does happen.
   */
  promised = 0;
  /** When each start will have left the window. */
  private readonly ends = new Fifo<number>();
  private readonly stopwatch = new Stopwatch();
  private clearTimer: (() => void) | undefined = undefined;
  private timerClock: Clock | undefined = undefined;

  constructor(
    private readonly limit: number,
    private readonly interval: number,
    private readonly onRoom: () => void,
  ) {}

  tryPromise(clock: Clock): boolean {
    this.dropUpTo(this.stopwatch.read(clock));
    if (this.ends.size + this.promised >= this.limit) return false;
    this.promised++;
    return true;
  }

  recordStart(): void {
    this.promised--;
    this.ends.push(this.stopwatch.read() + this.interval);
  }

  /** Calls `onRoom` when the oldest start leaves the window. */
  watch(clock: Clock): void {
    // The clock of a waiter that has left may never move again.
    if (clock !== this.timerClock) this.unwatch();
    const end = this.ends.peek();
    if (this.clearTimer !== undefined || end === undefined) return;
    this.timerClock = clock;
    this.clearTimer = clock.setTimer(Math.max(end - this.stopwatch.read(clock), 0), () => {
      this.clearTimer = undefined;
      // A timer is never early, so it is believed even if the clock's reading falls short by a rounding error.
      this.dropUpTo(end);
      this.onRoom();
    });
  }

  unwatch(): void {
    this.clearTimer?.();
    this.clearTimer = undefined;
  }

  private dropUpTo(time: number): void {
    const { ends } = this;
    while (ends.size > 0 && ends.peek()! <= time) ends.shift();
  }
}
