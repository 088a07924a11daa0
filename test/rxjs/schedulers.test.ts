import * as rx from 'rxjs';
import {
  eventLoopScheduler,
  inlineScheduler,
  just,
  microtaskScheduler,
  NotPortableError,
  on,
  run,
  schedule,
  sleep,
  syncWait,
  timeout,
  TimeoutError,
} from 'senders';
import { firstFrom, fromRxScheduler, lastFrom, toRxScheduler } from 'senders/rxjs';
import { VirtualTime } from 'senders/testing';
import { describe, expect, it, vi } from 'vitest';
import { makePool } from '../support/pools.js';
import { manualScheduler, observe, settle, stopped } from '../support/observe.js';

describe('toRxScheduler', () => {
  it.each(Object.entries({ inlineScheduler, microtaskScheduler, eventLoopScheduler }))(
    'keeps order on %s',
    async (_, ours) => {
      const values = rx.scheduled([1, 2, 3], toRxScheduler(ours)).pipe(rx.observeOn(toRxScheduler(ours)), rx.toArray());
      expect(await rx.lastValueFrom(values)).toEqual([1, 2, 3]);
    },
  );

  it("runs RxJS's operators in virtual time", () => {
    const time = new VirtualTime();
    const scheduler = toRxScheduler(time);
    const settled = rx
      .concat(rx.interval(100, scheduler).pipe(rx.take(3)), rx.NEVER)
      .pipe(rx.debounceTime(150, scheduler), rx.timestamp(scheduler));
    expect(time.run(firstFrom(settled))).toEqual({ value: 2, timestamp: 450 });
  });

  it('can be driven by syncWait', () => {
    expect(syncWait(lastFrom(rx.interval(1, toRxScheduler(microtaskScheduler)).pipe(rx.take(3))))).toBe(2);
  });

  it('withdraws an action that is unsubscribed or scheduled again', async () => {
    const ours = manualScheduler();
    const work = vi.fn();
    toRxScheduler(ours).schedule(work, 0, 'withdrawn').unsubscribe();
    (toRxScheduler(ours).schedule(work, 0, 'replaced') as rx.SchedulerAction<string>).schedule('kept');
    await settle();
    expect(ours.hops.size).toBe(1);
    ours.drain();
    expect(work.mock.calls).toEqual([['kept']]);
  });

  it('lets a timeout end actions that schedule each other for ever', async () => {
    const endless = rx.range(0, Infinity, toRxScheduler(microtaskScheduler));
    await expect(run(lastFrom(endless).pipe(timeout(5)))).rejects.toBeInstanceOf(TimeoutError);
  });

  it('refuses a pool, and what is no scheduler', () => {
    expect(() => toRxScheduler(makePool().pool)).toThrow(NotPortableError);
    expect(() => toRxScheduler({} as never)).toThrow(/^toRxScheduler: expected a scheduler/);
  });
});

describe('fromRxScheduler', () => {
  it.each(['asyncScheduler', 'asapScheduler', 'queueScheduler'])('hops and sleeps on %s', async (name) => {
    const scheduler = fromRxScheduler(rx[name]);
    expect(await run(on(scheduler, just(1)))).toBe(1);
    for (const ms of [0, 1]) expect(await run(on(scheduler, sleep(ms)))).toBeUndefined();
  });

  it('leaves no action behind after a stop', async () => {
    const virtual = new rx.VirtualTimeScheduler();
    const scheduler = fromRxScheduler(virtual);
    const waits = [observe(schedule(scheduler)), observe(sleep(5), { clock: scheduler.clock })];
    expect(virtual.actions).toHaveLength(2);
    for (const { stop } of waits) stop();
    expect(await Promise.all(waits.map(({ done }) => done))).toEqual([stopped, stopped]);
    expect(virtual.actions).toEqual([]);
  });

  it('refuses one of ours', () => {
    expect(() => fromRxScheduler(microtaskScheduler as never)).toThrow(/^fromRxScheduler: expected an RxJS scheduler/);
  });
});
