import type { RunOptions } from '../algorithms/root.js';
import { run } from '../algorithms/run.js';
import { BlockingRun } from '../algorithms/sync-wait.js';
import type { Clock, Scheduler, Sender, SenderLike } from '../core/protocol.js';
import { queuedPlace } from '../core/queued-place.js';
import { makeLeaf, toStep } from '../core/sender.js';
import { outsideStopDelivery } from '../core/token.js';
import { block } from '../driver/block.js';
import { runInMicrotask } from '../driver/ready-queue.js';
import { isAwaitingThreads } from '../driver/sources.js';
import { checkOptions, checkRange } from '../util/checks.js';
import { isBusy, nextTurn, pause } from './real-time.js';
import { VirtualClock } from './virtual-clock.js';

const LATEST_DATE = 8.64e15;

class JumpingRun extends BlockingRun {
  constructor(
    private readonly clock: VirtualClock,
    sender: unknown,
    options: RunOptions,
  ) {
    const caller = 'VirtualTime.run';
    super(caller, toStep(caller, sender), options, 'Use `await time.runAsync(sender)` for work that awaits promises.');
  }

  override onIdle(canWake: boolean): 'sleep' | 'again' | 'leave' {
    return !isAwaitingThreads() && this.clock.fireNext() ? 'again' : super.onIdle(canWake);
  }
}

/**
 * A scheduler with a clock of its own, so that a test of hours of sleeps, timeouts and retries takes no time. Time
 * passes only while all work waits: computing, on this thread or on a pool, takes none.
 *
 * @example
 * ```ts
 * const time = new VirtualTime();
 * time.run(sleep(3_600_000).pipe(then(() => time.now()))); // 3600000, at once
 * ```
 */
export class VirtualTime implements Scheduler<never> {
  /** The clock itself, for a receiver's environment. */
  readonly clock: Clock;
  private readonly virtual: VirtualClock;
  private readonly hop: Sender<void> = queuedPlace(runInMicrotask, makeLeaf, this).hop;

  /** @param start - What `now` gives at first: a date, or milliseconds since the epoch. Default: 0. */
  constructor(start: Date | number = 0) {
    const time = start instanceof Date ? start.getTime() : start;
    checkRange('VirtualTime', 'start', time, -LATEST_DATE, LATEST_DATE);
    this.clock = this.virtual = new VirtualClock(time);
  }

  /** The virtual time, in milliseconds. */
  now(): number {
    return this.virtual.time;
  }

  /** A hop to this scheduler, after which timers use its clock. */
  schedule(): Sender<void> {
    return this.hop;
  }

  /** As `syncWait`, but whenever all work waits, the clock jumps to the next timer. */
  run<T>(sender: SenderLike<T, unknown>, options: Omit<RunOptions, 'scheduler'> = {}): T {
    checkOptions('VirtualTime.run', options, '{ signal }');
    return new JumpingRun(this.virtual, sender, { ...options, scheduler: this }).wait() as T;
  }

  /**
   * As `run`, for work that awaits promises. The clock jumps after each turn of the event loop in which there was
   * nothing to do, so it does not wait for a promise that needs real I/O or a real timer.
   */
  async runAsync<T>(sender: SenderLike<T, unknown>, options: Omit<RunOptions, 'scheduler'> = {}): Promise<T> {
    checkOptions('VirtualTime.runAsync', options, '{ signal }');
    let ended = false;
    const end = (): boolean => (ended = true);
    const result = run(sender, { ...options, scheduler: this });
    result.then(end, end);
    for (await nextTurn(); !ended; await nextTurn()) {
      if (isAwaitingThreads() || (!isBusy() && !this.virtual.fireNext())) await pause();
    }
    return result;
  }

  /**
   * Moves the clock on by `ms`, for work started with `run(sender, { scheduler: time })`. It fires the timers on the way
   * in order, and runs what each one wakes up to its next wait.
   */
  advance(ms: number): void {
    checkRange('VirtualTime.advance', 'ms', ms, 0, LATEST_DATE);
    const { virtual } = this;
    const target = virtual.time + ms;
    const onIdle = (): 'sleep' | 'again' | 'leave' =>
      isAwaitingThreads() ? 'sleep' : virtual.fireNext(target) ? 'again' : 'leave';
    outsideStopDelivery(() => block({ start() {}, isDone: () => false, onIdle }));
    // A callback may have advanced further still.
    virtual.time = Math.max(virtual.time, target);
  }
}
