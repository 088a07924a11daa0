import type { RunOptions } from '../algorithms/root.js';
import { run } from '../algorithms/run.js';
import { BlockingRun } from '../algorithms/sync-wait.js';
import { queuedPlace } from '../core/place/place.js';
import type { Clock, Scheduler, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { makeLeaf, toStep } from '../core/sender.js';
import { outsideStopDelivery } from '../core/stop/token.js';
import { block } from '../driver/block.js';
import { hasReadyJobs, runInMicrotask } from '../driver/ready-queue.js';
import { isAwaitingThreads } from '../driver/sources.js';
import { throwToCaller } from '../util/caller-stack.js';
import { checkNames, checkOptions, checkRange } from '../util/checks.js';
import { nextTurn, pause } from './real-time.js';
import { TimerBudget } from './timer-budget.js';
import { VirtualClock, type Instant } from './virtual-clock.js';

const LATEST_DATE = 8.64e15;

type VirtualRunOptions = Omit<RunOptions, 'scheduler'> & { readonly maxTimers?: number | undefined };

class JumpingRun extends BlockingRun {
  constructor(
    private readonly budget: TimerBudget,
    sender: unknown,
    options: RunOptions,
  ) {
    const caller = 'VirtualTime.run';
    const remedy = 'Use `await time.runAsync(sender)` for work that awaits promises.';
    super(caller, budget.guard(toStep(caller, sender)), options, remedy);
  }

  override onIdle(canWake: boolean): 'sleep' | 'again' | 'leave' {
    if (this.budget.isOverdrawn) throw this.budget.error!;
    return !isAwaitingThreads() && this.budget.fireNext() ? 'again' : super.onIdle(canWake);
  }
}

/**
 * A scheduler with a clock of its own, so that a test of hours of sleeps, timeouts and retries takes no time. Time
 * passes only while all work waits: computing, on this thread, on a pool or in a child process, takes none.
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
  /** Where the last `advanceAsync` is going, so that calls which overlap add up. */
  private horizon: Instant | undefined = undefined;
  private readonly hop: Sender<void> = queuedPlace(runInMicrotask, makeLeaf, this).hop;

  /** @param start - What `now` gives at first: a date, or milliseconds since the epoch. Default: 0. */
  constructor(start: Date | number = 0) {
    const time = start instanceof Date ? start.getTime() : start;
    checkRange('VirtualTime', 'start', time, -LATEST_DATE, LATEST_DATE);
    this.clock = this.virtual = new VirtualClock(time);
  }

  /** The virtual time, in milliseconds. */
  now(): number {
    return this.virtual.now();
  }

  /** A hop to this scheduler, after which timers use its clock. */
  schedule(): Sender<void> {
    return this.hop;
  }

  /**
   * As `syncWait`, but whenever all work waits, the clock jumps to the next timer.
   *
   * With `maxTimers`, work that needs more timers than that is stopped, and a `RangeError` says so. Without it, an endless
   * loop of timers never returns.
   *
   * @example
   * ```ts
   * new VirtualTime().run(sleep(1000).pipe(repeat(5)), { maxTimers: 100 });
   * ```
   */
  run<T, S extends Pick<SenderLike<never>, 'connect'> = never>(
    sender: SenderLike<T, unknown> | S,
    options: Omit<RunOptions, 'scheduler'> & { readonly maxTimers?: number | undefined } = {},
  ): T | ValueOf<S> {
    const [budget, runOptions] = this.readOptions('VirtualTime.run', options);
    return new JumpingRun(budget, sender, runOptions).wait() as T;
  }

  /**
   * As `run`, for work that awaits promises. The clock jumps after each turn of the event loop in which there was
   * nothing to do, so it does not wait for a promise that needs real I/O or a real timer.
   */
  async runAsync<T, S extends Pick<SenderLike<never>, 'connect'> = never>(
    sender: SenderLike<T, unknown> | S,
    options: Omit<RunOptions, 'scheduler'> & { readonly maxTimers?: number | undefined } = {},
  ): Promise<T | ValueOf<S>> {
    const [budget, runOptions] = this.readOptions('VirtualTime.runAsync', options);
    let ended = false;
    const end = (): boolean => (ended = true);
    const result = run<T>(budget.guard(toStep('VirtualTime.runAsync', sender)), runOptions);
    result.then(end, end);
    for (await nextTurn(); !ended; await nextTurn()) {
      if (budget.isOverdrawn) throw budget.error!;
      if (this.virtual.isHeld || (!hasReadyJobs() && !budget.fireNext())) await pause();
    }
    return await result.catch(throwToCaller);
  }

  /**
   * Moves the clock on by `ms`, for work started with `run(sender, { scheduler: time })`. It fires the timers on the way
   * in order, and runs what each one wakes up to its next wait.
   */
  advance(ms: number): void {
    checkRange('VirtualTime.advance', 'ms', ms, 0, LATEST_DATE);
    const { virtual } = this;
    const target = virtual.elapsed.plus(ms);
    const onIdle = (): 'sleep' | 'again' | 'leave' =>
      isAwaitingThreads() ? 'sleep' : virtual.fireNext(target) ? 'again' : 'leave';
    outsideStopDelivery(() => block({ start() {}, isDone: () => false, onIdle }));
    virtual.moveTo(target);
  }

  /**
   * As `advance`, but promises settle before the first timer, between two, and after the last. It does not wait for a
   * promise that needs real I/O or a real timer. A stop of the work only clears that work's timers.
   *
   * @example
   * ```ts
   * const time = new VirtualTime();
   * const polling = run(sleep(100).pipe(then(async () => 'polled'), repeat(3)), { scheduler: time });
   * await time.advanceAsync(300);
   * await polling;
   * ```
   */
  async advanceAsync(ms: number): Promise<void> {
    checkRange('VirtualTime.advanceAsync', 'ms', ms, 0, LATEST_DATE);
    const { virtual } = this;
    const target = (this.horizon = virtual.latestOf(this.horizon).plus(ms));
    for (await nextTurn(); hasReadyJobs() || virtual.isHeld || virtual.fireNext(target); await nextTurn()) {
      if (virtual.isHeld) await pause();
    }
    virtual.moveTo(target);
  }

  private readOptions(caller: string, options: VirtualRunOptions): [TimerBudget, RunOptions] {
    checkOptions(caller, options, '{ signal }');
    const { maxTimers, ...rest } = options;
    const runOptions = { ...rest, scheduler: this };
    checkNames(caller, runOptions, 'signal, scheduler, onSuppressed, ambient, maxTimers');
    return [new TimerBudget(caller, this.virtual, maxTimers), runOptions];
  }
}
