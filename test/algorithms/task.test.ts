import { checkpoint, ClosedError, continuesOn, currentStopToken, just, justError, justStopped, never } from 'senders';
import {
  inlineScheduler,
  onExit,
  run,
  sleep,
  syncWait,
  task,
  timeout,
  TimeoutError,
  uponStopped,
  whenAll,
} from 'senders';
import { describe, expect, test } from 'vitest';
import { error, manualClock, manualScheduler, manualSender, observe } from '../support/observe.js';
import { stopped, stoppedSource, value } from '../support/observe.js';

const MILLION = 1_000_000;

test('each start calls the body afresh, and yield* gives values and throws errors', () => {
  const problem = new Error('problem');
  let starts = 0;
  const work = task(function* () {
    const start = yield* just(++starts);
    try {
      yield* justError(problem);
    } catch (caught) {
      return [start, caught === problem];
    }
  });
  expect(starts).toBe(0);
  expect(syncWait(whenAll(work, work))).toEqual([
    [1, true],
    [2, true],
  ]);
});

test('a returned promise is awaited', async () => {
  const work = task(function* () {
    return Promise.resolve(yield* just(1));
  });
  expect(await run(work)).toBe(1);
});

test('a bare generator can be delegated to', () => {
  function* double(x) {
    return 2 * (yield* just(x));
  }
  const work = task(function* () {
    return yield* double(yield* double(1));
  });
  expect(syncWait(work)).toBe(4);
});

describe('recursion', () => {
  function descend(depth, bottom, left = { count: 0 }) {
    function* level() {
      try {
        return depth-- === 0 ? yield* bottom : 1 + (yield* self);
      } finally {
        left.count++;
      }
    }
    const self = task(level);
    return self;
  }

  test('goes a million deep', () => {
    expect(syncWait(descend(MILLION, just(0)))).toBe(MILLION);
  });

  test('an error and a stop come up through every finally', () => {
    const left = { count: 0 };
    expect(observe(descend(50_000, justError('deep'), left)).outcomes).toEqual([error('deep')]);
    const waiting = observe(descend(50_000, never(), left));
    waiting.stop();
    expect([waiting.outcomes, left.count]).toEqual([[stopped], 100_002]);
  });
});

describe('a stop', () => {
  test('is not seen by a yield* that does not wait', () => {
    const work = task(function* () {
      return yield* just(1);
    });
    expect(observe(work, {}, stoppedSource()).outcomes).toEqual([value(1)]);
  });

  test('skips catch and runs finally, shielded, innermost first', () => {
    const clock = manualClock();
    const log = [];
    const guard = (name, sender) =>
      task(function* () {
        try {
          yield* sender;
          log.push('went on');
        } catch {
          log.push('caught');
        } finally {
          yield* sleep(1);
          log.push([name, currentStopToken().stopRequested]);
        }
      });
    const { outcomes, stop } = observe(guard('outer', guard('inner', never())), { clock });
    stop();
    [...clock.timers][0].fire();
    expect([outcomes, log]).toEqual([[], [['inner', false]]]);
    [...clock.timers][0].fire();
    expect([outcomes, log.slice(1)]).toEqual([[stopped], [['outer', false]]]);
  });

  test.each([
    ['a value', just(1), stopped, ['went on', 'outer']],
    ['an error', justError('cleanup'), error('cleanup'), ['outer']],
    ['another stop', justStopped(), stopped, ['outer']],
  ])('goes on unwinding when a finally meets %s', (_, cleanup, outcome, expected) => {
    const log = [];
    const work = task(function* () {
      try {
        try {
          yield* justStopped();
        } finally {
          yield* cleanup;
          log.push('went on');
        }
      } finally {
        log.push(yield* just('outer'));
      }
    });
    expect([observe(work).outcomes, log]).toEqual([[outcome], expected]);
  });

  test('in a finally replaces the error passing through, which onExit keeps', () => {
    const withFinally = task(function* () {
      try {
        yield* justError('passing');
      } finally {
        yield* justStopped();
      }
    });
    const withOnExit = task(function* () {
      yield* onExit(() => justStopped());
      yield* justError('passing');
    });
    expect([observe(withFinally).outcomes, observe(withOnExit).outcomes]).toEqual([[stopped], [error('passing')]]);
  });

  test('is seen again after the task has unwound', () => {
    const seen = [];
    const work = task(function* () {
      yield* onExit(() => seen.push(currentStopToken().stopRequested));
      yield* never();
    }).pipe(uponStopped(() => seen.push(currentStopToken().stopRequested)));
    observe(work).stop();
    expect(seen).toEqual([false, true]);
  });

  test('ends an endless loop at a checkpoint', async () => {
    const work = task(function* () {
      for (;;) yield* checkpoint();
    });
    await expect(run(work.pipe(timeout(5)))).rejects.toThrow(TimeoutError);
  });
});

describe('scheduler affinity', () => {
  test.each([
    ['setValue', value('x')],
    ['setError', error('x')],
    ['setStopped', stopped],
  ])('after %s elsewhere it resumes at home, even if stopped meanwhile', (channel, outcome) => {
    const scheduler = manualScheduler();
    const elsewhere = manualSender();
    const atHome = [];
    const work = task(function* () {
      try {
        return yield* continuesOn(inlineScheduler)(elsewhere);
      } finally {
        atHome.push(scheduler.isRunning);
      }
    });
    const { outcomes, stop } = observe(work, { scheduler });
    elsewhere.receivers[0][channel]('x');
    stop();
    expect(outcomes).toEqual([]);
    scheduler.drain();
    expect([outcomes, atHome]).toEqual([[outcome], [true]]);
  });

  test('a timer takes it away from home, also while it unwinds', () => {
    const [scheduler, clock] = [manualScheduler(), manualClock()];
    const atHome = [];
    const work = task(function* () {
      try {
        yield* justStopped();
      } finally {
        yield* sleep(1);
        atHome.push(scheduler.isRunning);
      }
    });
    const { outcomes } = observe(work, { scheduler, clock });
    [...clock.timers][0].fire();
    scheduler.drain();
    expect([outcomes, atHome]).toEqual([[stopped], [true]]);
  });

  test('what completes inline costs no hop', () => {
    const work = task(function* () {
      return yield* whenAll(just(1), just(2));
    });
    expect(observe(work, { scheduler: manualScheduler() }).outcomes).toEqual([value([1, 2])]);
  });

  test('a failed hop home is thrown at the yield*', async () => {
    const scheduler = { schedule: () => justError(new ClosedError('closed')) };
    const work = task(function* () {
      try {
        yield* sleep(0);
      } catch (caught) {
        return yield* just(caught);
      }
    });
    expect(await run(work, { scheduler })).toBeInstanceOf(ClosedError);
  });
});

test('bad arguments are named', async () => {
  expect(() => task((function* () {})())).toThrow('task: expected a generator function, but got an object');
  expect(() => onExit(just())).toThrow('onExit: expected a function');
  for (const body of [() => 1, () => just(1), async () => 1, async function* () {}]) {
    await expect(run(task(body))).rejects.toThrow(/^task: expected a generator, .*function\* \(\)/);
  }
});

test('yielding what is no sender throws inside the body', () => {
  const work = task(function* () {
    try {
      yield Promise.resolve();
    } catch (caught) {
      return caught.message;
    }
  });
  expect(syncWait(work)).toMatch(/^task: expected `yield\* sender`, but got a promise.*fromPromise/);
});
