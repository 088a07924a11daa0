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

test('a function gives each delay from the error and the try, with no factor', async () => {
  const delay = vi.fn((failure, attempt) => failure * 100 + attempt);
  expect(await delaysOf({ attempts: 4, delay, factor: 10 })).toEqual([101, 202, 303]);
  expect(delay).toHaveBeenCalledTimes(3);
});

test('maxDelay and jitter apply to a computed delay', async () => {
  vi.spyOn(Math, 'random').mockReturnValue(0.5);
  const delay = (_, attempt) => [40, Infinity][attempt - 1];
  expect(await delaysOf({ attempts: 3, delay, maxDelay: 100, jitter: 0.5 })).toEqual([30, 75]);
});

test('no delay is computed for an error that `when` rejects', () => {
  const delay = vi.fn(() => 1);
  expect(observe(flaky().pipe(retry({ attempts: 3, delay, when: () => false }))).outcomes).toEqual([error(1)]);
  expect(delay).not.toHaveBeenCalled();
});

test('a computed delay that lies in the past is no delay', () => {
  const time = new VirtualTime();
  expect([time.run(flaky(3).pipe(retry({ attempts: 3, delay: () => -5 }))), time.now()]).toEqual([3, 0]);
});

test.each([
  ['throws', () => fail(new Error('from delay')), /from delay/],
  ['gives NaN', () => NaN, /retry: .*the result of delay/],
  ['gives a string', () => '120', /retry: .*the result of delay/],
  ['gives nothing', () => {}, /retry: .*the result of delay/],
  ['gives a promise', async () => 1, /retry: .*the result of delay/],
])("if delay %s, the source's error is passed on and the mistake is suppressed", (_, delay, message) => {
  const { outcomes, suppressed } = observe(flaky().pipe(retry({ attempts: 3, delay })));
  expect(outcomes).toEqual([error(1)]);
  expect(suppressed).toEqual([[expect.objectContaining({ message: expect.stringMatching(message) })]]);
});

test('a stop ends a computed delay, and leaves no timer', () => {
  const clock = manualClock();
  const { outcomes, suppressed, stop } = observe(flaky().pipe(retry({ attempts: 3, delay: () => 1e9 })), { clock });
  stop();
  expect([outcomes, suppressed, clock.timers.size]).toEqual([[stopped], [[1]], 0]);
});
