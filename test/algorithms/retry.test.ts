import {
  defer,
  just,
  justError,
  never,
  retry,
  run,
  stoppedAsOptional,
  syncWait,
  timeout,
  TimeoutError,
  whenAll,
} from 'senders';
import { VirtualTime } from 'senders/testing';
import { afterEach, expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualClock, observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

conformance('retry', { make: retry({ attempts: 3, when: () => false }) });

afterEach(() => vi.restoreAllMocks());

/** Fails with the number of the try, until try `succeedsAt`. */
function flaky(succeedsAt = Infinity) {
  let made = 0;
  return defer(() => (++made < succeedsAt ? justError(made) : just(made)));
}

async function delaysOf(options) {
  const clock = manualClock();
  const delays = [];
  observe(flaky().pipe(retry(options)), { clock });
  for (const timer of clock.timers) {
    delays.push(timer.delay);
    timer.fire();
    await settle();
  }
  return delays;
}

test('gives the first value, or the last error, and suppresses none of the others', async () => {
  for (const [source, outcome] of [
    [flaky(3), value(3)],
    [flaky(4), error(3)],
  ]) {
    const tries = observe(source.pipe(retry({ attempts: 3 })));
    expect(await tries.done).toEqual(outcome);
    expect(tries.suppressed).toEqual([]);
  }
});

test('counts afresh at each start', async () => {
  const sender = flaky().pipe(retry({ attempts: 2 }));
  expect([await observe(sender).done, await observe(sender).done]).toEqual([error(2), error(4)]);
});

test.each([
  [{}, []],
  [{ delay: 10 }, [10, 20, 40]],
  [{ delay: 10, factor: 3, maxDelay: 50 }, [10, 30, 50]],
  [{ delay: 0, factor: Infinity }, []],
  [{ delay: 10, factor: Infinity, maxDelay: 20 }, [10, 20, 20]],
  [{ delay: 16, jitter: true }, [4, 8, 16]],
  [{ delay: 16, jitter: 0.5, maxDelay: 32 }, [10, 20, 20]],
])('the delays of %o', async (options, delays) => {
  vi.spyOn(Math, 'random').mockReturnValue(0.75);
  expect(await delaysOf({ attempts: 4, ...options })).toEqual(delays);
});

test('when is told the error and the try, and is awaited', async () => {
  const when = vi.fn(async (_, attempt) => attempt < 2);
  expect(await observe(flaky().pipe(retry({ attempts: 9, when }))).done).toEqual(error(2));
  expect(when.mock.calls).toEqual([
    [1, 1],
    [2, 2],
  ]);
});

test.each([
  [() => fail('from when'), [['from when']]],
  [async () => fail('from when'), [['from when']]],
  [fail, []],
])("a when that fails does not hide the source's error: %#", async (when, suppressed) => {
  const tries = observe(flaky().pipe(retry({ attempts: 3, when })));
  expect(await tries.done).toEqual(error(1));
  expect(tries.suppressed).toEqual(suppressed);
});

test('a stop ends a delay and clears its timer', () => {
  const clock = manualClock();
  const tries = observe(flaky(2).pipe(retry({ attempts: 3, delay: 10 })), { clock });
  tries.stop();
  expect(tries.outcomes).toEqual([stopped]);
  expect(clock.timers.size).toBe(0);
  expect(tries.suppressed).toEqual([[1]]);
});

test.each([
  ['a delay', () => flaky(), 100],
  ['a later try', (first = [justError(1)]) => defer(() => first.pop() ?? never()), 0],
])('a timeout during %s has the last error as its cause', (_, make, delay) => {
  const time = new VirtualTime();
  const tries = observe(make().pipe(retry({ attempts: 3, delay }), timeout(50)), { clock: time.clock });
  time.advance(50);
  expect([tries.outcomes, tries.outcomes[0].error.cause, tries.suppressed]).toEqual([
    [error(expect.any(TimeoutError))],
    1,
    [],
  ]);
});

test("a sibling's timeout is not blamed on the retry, and a try that has begun has answered the last error", () => {
  const time = new VirtualTime();
  const first = [justError('answered')];
  const hanging = defer(() => first.pop() ?? never()).pipe(retry({ attempts: 3 }));
  const waiting = flaky().pipe(retry({ attempts: 3, delay: 100 }));
  const all = observe(whenAll(never().pipe(timeout(50)), waiting, hanging), { clock: time.clock });
  time.advance(50);
  expect(['cause' in all.outcomes[0].error, all.suppressed]).toEqual([false, [[1]]]);
});

test('an error under a stop is final', () => {
  expect(observe(flaky(2).pipe(retry({ attempts: 3 })), {}, stoppedSource()).outcomes).toEqual([error(1)]);
});

test('endless tries take no stack, and let a timeout fire', async () => {
  const forever = retry({ attempts: Infinity });
  expect(syncWait(flaky(100_000).pipe(forever))).toBe(100_000);
  await expect(run(flaky().pipe(forever, timeout(1)))).rejects.toThrow(TimeoutError);
});

test.each([
  ['attempts', undefined],
  ['attempts', 0],
  ['delay', -1],
  ['factor', NaN],
  ['maxDelay', '1'],
  ['jitter', 2],
  ['when', true],
])('refuses %s: %o', (name, wrong) => {
  expect(() => retry({ attempts: 1, [name]: wrong })).toThrow(`retry: expected ${name}`);
});

test('refuses a bare number', () => {
  expect(() => retry(3)).toThrow('{ attempts: 3 }');
});

test("the last error is suppressed if the timeout's own is dropped", () => {
  const time = new VirtualTime();
  const tries = observe(flaky().pipe(retry({ attempts: 3, delay: 100 }), stoppedAsOptional(), timeout(50)), {
    clock: time.clock,
  });
  time.advance(50);
  expect([tries.outcomes, tries.suppressed]).toEqual([[value()], [[1]]]);
});
