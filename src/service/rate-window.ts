import { currentEnv, sleep, StopSource, then, type Clock } from '../index.js';
import { refuseNumber } from '../util/checks.js';
import { Fifo } from '../util/fifo.js';
import { expectCount, expectOptions } from './arguments.js';
import { startUntil } from './steps.js';
import { Stopwatch } from './stopwatch.js';

interface Rate {
  readonly limit: number;
  readonly interval: number;
}

/** The starts of the last `interval` milliseconds. It has a timer only while someone is waiting for room. */
export class RateWindow {
  rate: Rate | undefined = undefined;
  /**
   * Starts that have been allowed and have yet to happen. Other work may run in between, so each is timed only when it
   * does happen.
   */
  promised = 0;
  private readonly starts = new Fifo<number>();
  private readonly stopwatch = new Stopwatch();
  private timer: { readonly clock: Clock; readonly stop: StopSource } | undefined = undefined;

  constructor(private readonly onRoom: () => void) {}

  /** The starts that are in the old window count in the new one. */
  change(rate: Rate | undefined): void {
    if (rate !== undefined) {
      expectOptions('Limiter', rate, 'limit, interval', 'rate');
      expectCount('Limiter', 'rate.limit', rate.limit, 1);
      if (!Number.isFinite(rate.interval) || rate.interval <= 0)
        refuseNumber('Limiter', 'rate.interval to be a finite number of milliseconds above 0', rate.interval);
    }
    if (this.starts.size > 0) this.dropUpTo(this.stopwatch.read());
    this.rate = rate && Object.freeze({ limit: rate.limit, interval: rate.interval });
    this.watch(undefined);
  }

  tryPromise(clock: Clock): boolean {
    if (this.rate !== undefined) {
      this.dropUpTo(this.stopwatch.read(clock));
      if (this.starts.size + this.promised >= this.rate.limit) return false;
    }
    this.promised++;
    return true;
  }

  /** For the work that is running. */
  recordStart(): void {
    this.promised--;
    if (this.rate !== undefined) this.starts.push(this.stopwatch.read(currentEnv()?.clock));
  }

  /** Calls `onRoom` when the oldest start leaves the window, by the clock of the next waiter, if there is one. */
  watch(clock: Clock | undefined): void {
    // The clock of a waiter that has left may never move again.
    if (clock === this.timer?.clock) return;
    this.timer?.stop.requestStop();
    this.timer = undefined;
    if (clock === undefined || this.rate === undefined || this.starts.size === 0) return;
    const end = this.starts.peek()! + this.rate.interval;
    const onTime = (): void => {
      if (this.timer !== timer) return;
      this.timer = undefined;
      // A timer is never early, so it is believed even if the clock's reading falls short by a rounding error.
      this.dropUpTo(end);
      this.onRoom();
    };
    const timer = (this.timer = { clock, stop: new StopSource() });
    startUntil(timer.stop, sleep(end - this.stopwatch.read(clock)).pipe(then(onTime)), { env: { clock } });
  }

  private dropUpTo(time: number): void {
    const { starts, rate } = this;
    while (starts.size > 0 && starts.peek()! + (rate?.interval ?? 0) <= time) starts.shift();
  }
}
