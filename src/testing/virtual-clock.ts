import { ALARM, HOLD, type AlarmClock, type HoldableClock } from '../core/clock.js';
import { captureContext } from '../driver/context.js';
import { isAwaitingThreads } from '../driver/sources.js';
import { TimerHeap } from '../driver/timer-heap.js';

const NANOSECONDS_PER_MS = 1e6;

/**
 * A time since the clock's start. The fraction of a millisecond is kept apart, so that its sums are as exact after
 * a year as at the start.
 */
export class Instant {
  /** In milliseconds, to the nanosecond. Times are compared by this, so ten times 0.1 is 1. */
  readonly rounded: number;

  constructor(
    private readonly whole: number,
    private readonly fraction: number,
  ) {
    const ofFraction = Math.round(fraction * NANOSECONDS_PER_MS);
    const nanoseconds = whole * NANOSECONDS_PER_MS + ofFraction;
    // One division gives the same number as the decimal literal does.
    this.rounded = Number.isSafeInteger(nanoseconds)
      ? nanoseconds / NANOSECONDS_PER_MS
      : whole + ofFraction / NANOSECONDS_PER_MS;
  }

  plus(ms: number): Instant {
    if (!(ms > 0)) return this;
    const whole = Math.floor(ms);
    const fraction = this.fraction + (ms - whole || 0);
    return fraction < 1 ? new Instant(this.whole + whole, fraction) : new Instant(this.whole + whole + 1, fraction - 1);
  }
}

const START = /* @__PURE__ */ new Instant(0, 0);

/** A clock that moves only when it is told to. */
export class VirtualClock implements AlarmClock, HoldableClock {
  /** Timers that have neither fired nor been cleared. */
  pending = 0;
  elapsed = START;
  private readonly timers = new TimerHeap();
  private holds = 0;

  constructor(private readonly start = 0) {}

  now(): number {
    return this.start + this.elapsed.rounded;
  }

  setTimer(delay: number, callback: () => void): () => void {
    return this.add(this.elapsed.plus(delay), callback);
  }

  [ALARM](time: number, callback: () => void): () => void {
    return this.add(time > this.now() ? START.plus(time - this.start) : this.elapsed, callback);
  }

  [HOLD](): () => void {
    this.holds++;
    return () => void this.holds--;
  }

  /**
   * Whether work is under way that ends by itself while the event loop turns. Only this clock's own child processes count,
   * for another may be a server that runs as long as the tests do.
   */
  get isHeld(): boolean {
    return this.holds > 0 || isAwaitingThreads();
  }

  /** Whether a timer is due by `limit`. An endless timer never is. */
  hasNext(limit?: Instant): boolean {
    return (this.timers.first?.deadline ?? Infinity) <= (limit?.rounded ?? Number.MAX_VALUE);
  }

  /** Jumps to the first timer and fires it, unless that is later than `limit`. */
  fireNext(limit?: Instant): boolean {
    if (!this.hasNext(limit)) return false;
    const timer = this.timers.first!;
    this.timers.remove(timer);
    this.pending--;
    timer.callback();
    return true;
  }

  /** It never goes back, for a callback may have advanced further still. */
  moveTo(instant: Instant): void {
    this.elapsed = this.latestOf(instant);
  }

  /** `instant`, unless the clock has passed it. */
  latestOf(instant = this.elapsed): Instant {
    return instant.rounded >= this.elapsed.rounded ? instant : this.elapsed;
  }

  private add(deadline: Instant, callback: () => void): () => void {
    const context = captureContext();
    const timer = this.timers.add(deadline.rounded, () => {
      this.moveTo(deadline);
      context.runInAsyncScope(callback);
    });
    this.pending++;
    return () => {
      if (timer.position >= 0) this.pending--;
      this.timers.remove(timer);
    };
  }
}
