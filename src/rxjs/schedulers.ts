import { Subscription, type SchedulerAction, type SchedulerLike } from 'rxjs';
import { create } from '../algorithms/create.js';
import { schedule } from '../algorithms/on.js';
import { afterValue } from '../algorithms/plumbing.js';
import { rootFiber } from '../algorithms/root.js';
import { sleep } from '../algorithms/sleep.js';
import { then } from '../algorithms/then.js';
import { NotPortableError } from '../core/errors.js';
import type { Fiber } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import { placeOf } from '../core/place/place.js';
import type { Scheduler } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { Token } from '../core/stop/token.js';
import { afterTurn } from '../driver/host.js';
import { sliceOf, type Timed } from '../driver/slice.js';
import { wrongType } from '../util/checks.js';
import { clockOn } from './clock.js';

class Action<T> extends Subscription implements SchedulerAction<T> {
  private pending: Token | undefined;

  constructor(
    private readonly scheduler: Scheduler,
    private readonly actions: Timed,
    private readonly work: (this: SchedulerAction<T>, state: T) => void,
  ) {
    super(() => this.pending?.request(undefined));
  }

  schedule(state?: T, delay = 0): Subscription {
    if (this.closed) return this;
    this.pending?.request(undefined);
    const stop = (this.pending = new Token());
    const running = schedule(this.scheduler).pipe(then(() => void (stop.stopRequested || this.work(state as T))));
    const step = toStep('schedule', running);
    const fiber = rootFiber('schedule', this, stop, { scheduler: this.scheduler });
    // Actions that schedule each other for ever are one loop (law 8).
    fiber.slice = sliceOf(this.actions);
    fiber.start(delay > 0 ? afterValue(toStep('schedule', sleep(delay)), () => step) : step);
    return this;
  }

  fiberEnded({ channel, result, stop }: Fiber): void {
    if (channel === ERROR || stop === this.pending) this.unsubscribe();
    if (channel !== ERROR) return;
    // An uncaught exception, as from RxJS's own schedulers.
    afterTurn(() => {
      throw result;
    });
  }
}

/**
 * One of our local schedulers, with its clock, for RxJS's operators. Its actions are closures, so it cannot be a pool.
 *
 * @example
 * ```ts
 * import { timer } from 'rxjs';
 * import { VirtualTime } from 'senders/testing';
 *
 * const time = new VirtualTime();
 * time.run(firstFrom(timer(60_000, toRxScheduler(time)))); // at once
 * ```
 */
export function toRxScheduler(scheduler: Scheduler): SchedulerLike {
  if (placeOf('toRxScheduler', scheduler).remote !== undefined) {
    throw new NotPortableError(
      "toRxScheduler: RxJS's actions are closures, which cannot run on another thread. Use mergeMap((x) => on(pool, ...)).",
    );
  }
  const actions: Timed = { slice: undefined };
  return {
    now: () => scheduler.clock?.now() ?? Date.now(),
    schedule: <T>(work: (this: SchedulerAction<T>, state: T) => void, delay?: number, state?: T) =>
      new Action(scheduler, actions, work).schedule(state, delay),
  };
}

/**
 * An RxJS scheduler as one of ours. Work on it takes its timers from there too, so a `TestScheduler` drives `sleep`,
 * `timeout` and `retry`.
 *
 * @example
 * ```ts
 * import { VirtualTimeScheduler } from 'rxjs';
 *
 * const rx = new VirtualTimeScheduler();
 * const result = run(sleep(60_000), { scheduler: fromRxScheduler(rx) });
 * rx.flush();
 * await result;
 * ```
 */
export function fromRxScheduler(scheduler: SchedulerLike): Scheduler<never> {
  if (typeof scheduler?.schedule !== 'function' || typeof scheduler.now !== 'function') {
    throw wrongType('fromRxScheduler', 'an RxJS scheduler, such as asyncScheduler', scheduler);
  }
  const hop = create((receiver) => {
    const action = scheduler.schedule(() => receiver.setValue());
    return () => action.unsubscribe();
  });
  return { schedule: () => hop, clock: clockOn(scheduler) };
}
