import * as rxjs from 'rxjs';
import { Subscription, VirtualTimeScheduler, type SchedulerLike } from 'rxjs';
import type { Interleaver, InterleavingClock } from '../core/fiber-env.js';
import { LONGEST_HOST_DELAY } from '../driver/host-timer.js';

/**
 * In virtual time a loop goes on through so many of the turns that real time asks of it. A marble test then has the
 * same order on a slow machine as on a quick one, and a loop that waits for another action of its frame still ends.
 */
const WAIVED_TURNS = 100_000;

/** Inside `TestScheduler.run`, all of RxJS's own schedulers keep the test's time instead of the date. */
export function isInMarbleTest(): boolean {
  const before = Date.now();
  const time = rxjs.asyncScheduler.now();
  return time < before || time > Date.now();
}

/** The time of an RxJS scheduler. A flush of virtual time is synchronous, so nothing in it may wait for the event loop. */
export function clockOn(scheduler: SchedulerLike): InterleavingClock {
  const isVirtual = scheduler instanceof VirtualTimeScheduler;
  const inSameFrame: Interleaver = (action) => void (isVirtual ? scheduler : rxjs.asyncScheduler).schedule(action);
  const interleaver = (): Interleaver | undefined => (isVirtual || isInMarbleTest() ? inSameFrame : undefined);
  let asked = 0;
  return {
    get interleave() {
      return interleaver();
    },
    waivesTurn: () => interleaver() !== undefined && ++asked % WAIVED_TURNS !== 0,
    now: () => scheduler.now(),
    setTimer(delay, callback) {
      if (delay === Infinity) return () => {};
      const timer = new Subscription();
      let isSet = false;
      const fire = (): void => void (timer.closed || callback());
      // The queue scheduler runs an action with no delay at once, which a clock must not.
      const fireOnceSet = (): void => (isSet ? fire() : (interleaver() ?? queueMicrotask)(fire));
      const wait = (left: number): void => {
        // RxJS passes a delay straight to the host.
        const step = Math.min(left, LONGEST_HOST_DELAY);
        timer.add(scheduler.schedule(() => (step < left ? wait(left - step) : fireOnceSet()), step));
      };
      wait(delay);
      isSet = true;
      return () => timer.unsubscribe();
    },
  };
}
