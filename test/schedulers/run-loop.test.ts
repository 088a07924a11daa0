import { ClosedError, DeadlockError, ensure, eventLoopScheduler, on, repeat, RunLoop, schedule, sleep } from 'senders';
import { continuesOn, startsOn, syncWait, task, then, timeout, TimeoutError } from 'senders';
import { expect, test } from 'vitest';
import { error, observe, settle, stopped, value } from '../support/observe.js';

test('work runs only inside run, first in, first out, and finish lets the queue drain', async () => {
  const loop = new RunLoop();
  const order = [];
  const note = (name, next?) => observe(schedule(loop).pipe(then(() => (order.push(name), void next?.()))));
  note('first', () => note('third'));
  note('second');
  await settle();
  expect(order).toEqual([]);
  loop.finish();
  loop.run();
  expect(order).toEqual(['first', 'second', 'third']);
});

test('run drives timers and other schedulers, from which a task comes back', () => {
  const loop = new RunLoop();
  const work = task(function* () {
    yield* sleep(1);
    yield* on(eventLoopScheduler, sleep(1));
    return 'done';
  });
  const { outcomes } = observe(startsOn(loop, work).pipe(ensure(() => loop.finish())));
  loop.run();
  expect(outcomes).toEqual([value('done')]);
});

test('a hop that a timer queues does not wait for the next timer', () => {
  const loop = new RunLoop();
  const distant = observe(sleep(10_000));
  observe(
    sleep(1).pipe(
      continuesOn(loop),
      then(() => loop.finish()),
    ),
  );
  loop.run();
  distant.stop();
  expect(distant.outcomes).toEqual([stopped]);
});

test('a timeout fires around endless hops', () => {
  const loop = new RunLoop();
  const { outcomes } = observe(
    schedule(loop).pipe(
      repeat(),
      timeout(5),
      ensure(() => loop.finish()),
    ),
  );
  loop.run();
  expect(outcomes).toEqual([error(expect.any(TimeoutError))]);
});

test('a stop takes a hop out of the queue at once', () => {
  const loop = new RunLoop();
  const [leaving, staying] = [observe(loop.schedule()), observe(loop.schedule())];
  leaving.stop();
  expect(leaving.outcomes).toEqual([stopped]);
  loop.finish();
  loop.run();
  expect([leaving.outcomes, staying.outcomes]).toEqual([[stopped], [value()]]);
});

test('a loop that has finished refuses work', () => {
  const loop = new RunLoop();
  loop.finish();
  loop.run();
  expect(observe(schedule(loop)).outcomes).toEqual([error(expect.any(ClosedError))]);
});

test('run throws if nothing could call finish, and can be called again', () => {
  const loop = new RunLoop();
  expect(() => loop.run()).toThrow(DeadlockError);
  const { outcomes } = observe(schedule(loop).pipe(then(() => loop.finish())));
  loop.run();
  expect(outcomes).toEqual([value()]);
});

test('syncWait does not hang on a loop that nobody runs', () => {
  expect(() => syncWait(schedule(new RunLoop()))).toThrow(DeadlockError);
});
