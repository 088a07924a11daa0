import { fromPromise, just, letError, never, timeout, TimeoutError } from 'senders';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { conformance } from '../support/conformance.js';
import { deliver, error, manualClock, manualSender, observe, stopped, value } from '../support/observe.js';

conformance('timeout', { make: timeout(3_600_000) });

const timedOut = error(expect.any(TimeoutError));

function start(sender) {
  const clock = manualClock();
  return { ...observe(sender, { clock }), clock, timers: [...clock.timers] };
}

test.each([
  [stopped, timedOut],
  [value(1), value(1)],
  [error('own'), error('own')],
])('at the deadline it stops the source, which answers %o', (answer, outcome) => {
  const gate = manualSender();
  const running = start(timeout(50)(gate));
  expect(running.timers).toMatchObject([{ delay: 50 }]);
  running.timers[0].fire();
  expect(gate.receivers[0].env.stopToken.reason).toEqual(new TimeoutError('Timed out after 50 ms.'));
  expect(running.outcomes).toEqual([]);
  deliver(gate.receivers[0], answer);
  expect(running.outcomes).toEqual([outcome]);
});

test('a stop from outside stays a stop, though the deadline passes before the source ends', () => {
  const gate = manualSender();
  const running = start(timeout(50)(gate));
  running.stop();
  running.timers[0].fire();
  gate.receivers[0].setStopped();
  expect(running.outcomes).toEqual([stopped]);
});

test("an outer deadline is no inner timeout's error", () => {
  const running = start(never().pipe(timeout(2), letError(just), timeout(1)));
  running.timers[0].fire();
  expect(running.outcomes).toEqual([timedOut]);
  expect(running.clock.timers.size).toBe(0);
});

test('a promise that rejects with its abort times out', async () => {
  const heeding = fromPromise((signal) => new Promise((_, reject) => (signal.onabort = () => reject(signal.reason))));
  const running = start(heeding.pipe(timeout(1)));
  running.timers[0].fire();
  expect(await running.done).toEqual(timedOut);
});

test('a past deadline lets inline work finish, and Infinity sets no timer', () => {
  expect(start(just(1).pipe(timeout(-1)))).toMatchObject({ outcomes: [value(1)], timers: [] });
  expect(start(never().pipe(timeout(Infinity))).timers).toEqual([]);
});

test('work that finishes at once under a one-hour timeout lets the process exit', async () => {
  const result = await runSource(`
    import { just, run, timeout } from 'senders';
    console.log(await run(just('done').pipe(timeout(3_600_000))));
  `);
  expect(result).toMatchObject({ stdout: 'done\n', code: 0 });
});

test('wrong arguments are named', () => {
  for (const ms of [NaN, '5', undefined]) expect(() => timeout(ms)).toThrow(/^timeout: expected ms/);
  for (const ms of [1, Infinity]) expect(() => timeout(ms)(Promise.resolve())).toThrow(/^timeout: expected/);
});
