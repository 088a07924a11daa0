import { eventLoopScheduler, inlineScheduler, microtaskScheduler, run, schedule, then, whenAll } from 'senders';
import { describe, expect, test } from 'vitest';
import { observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

test('inline work comes at once, microtasks next, and the event loop last', async () => {
  await settle();
  const order = [];
  const note = (name, scheduler) => run(scheduler.schedule().pipe(then(() => order.push(name))));
  setImmediate(() => order.push('immediate'));
  const all = [
    note('turn', eventLoopScheduler),
    note('microtask', microtaskScheduler),
    note('inline', inlineScheduler),
  ];
  order.push('caller');
  await Promise.all(all);
  expect(order).toEqual(['inline', 'caller', 'microtask', 'immediate', 'turn']);
});

test('the inline scheduler ignores a stop', () => {
  expect(observe(inlineScheduler.schedule(), {}, stoppedSource()).outcomes).toEqual([value()]);
});

describe.each(Object.entries({ microtaskScheduler, eventLoopScheduler }))('%s', (_, scheduler) => {
  test('is first in, first out, also across slices', async () => {
    const order = [];
    const numbers = Array.from({ length: 20_000 }, (_, index) => index);
    await run(whenAll(numbers.map((number) => schedule(scheduler).pipe(then(() => order.push(number))))));
    expect(order.join()).toBe(numbers.join());
  });

  test('a stop ends a hop that is queued', async () => {
    const hop = observe(scheduler.schedule());
    hop.stop();
    expect(await hop.done).toEqual(stopped);
  });

  test('can be wrapped by inheritance', async () => {
    let hops = 0;
    const counted = Object.create(scheduler, { schedule: { value: () => (hops++, scheduler.schedule()) } });
    await run(schedule(counted));
    expect(hops).toBe(1);
  });
});
