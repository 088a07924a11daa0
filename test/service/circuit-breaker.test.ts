import { just, justError, never, retry, syncWait, timeout } from 'senders';
import { CircuitBreaker, CircuitOpenError } from 'senders/service';
import { expect, test } from 'vitest';
import { error, fail, observe } from '../support/observe.js';
import { after, at, timeline } from './support.js';

const failure = new Error('meant');
const [good, bad] = [just('ok'), justError(failure)];

function setUp(options = {}) {
  const line = timeline();
  const breaker = new CircuitBreaker({ failures: 1, resetAfter: 100, ...options });
  const call = (ms, work) => after(ms, line.noted('call', breaker.guard(work)));
  return { ...line, breaker, call, look: (ms) => at(ms, () => line.note(breaker.state)) };
}

test('only failures in a row open it', () => {
  const { breaker } = setUp({ failures: 2 });
  const states = [bad, good, bad, bad].map((work) => (observe(breaker.guard(work)), breaker.state));
  expect(states).toEqual(['closed', 'closed', 'closed', 'open']);
});

test('a refusal says when to try again, and has the last failure as its cause', () => {
  const { breaker, time, play } = setUp();
  play(breaker.guard(bad));
  const refusal = { name: 'CircuitOpenError', code: 'ERR_CIRCUIT_OPEN', cause: failure };
  expect(() => time.run(after(40, breaker.guard(good)))).toThrow(
    expect.objectContaining({ ...refusal, message: expect.stringContaining('Try again in 60 ms') }),
  );
});

test('it becomes half-open by time alone, which neither refusals nor late outcomes put off', () => {
  const { play, call, look } = setUp();
  const log = play(
    call(0, after(50, bad)),
    call(0, after(60, good)),
    call(0, bad),
    call(70, good),
    look(99),
    look(100),
  );
  expect(log.slice(-3)).toEqual(['call: CircuitOpenError at 70', 'open at 99', 'half-open at 100']);
});

test('one probe goes through, and its success closes the circuit', () => {
  const { play, call, look } = setUp();
  const log = play(call(0, bad), call(100, after(10, good)), call(105, good), look(109), look(111));
  expect(log.slice(1)).toEqual([
    'call: CircuitOpenError at 105',
    'half-open at 109',
    'call: ok at 110',
    'closed at 111',
  ]);
});

test('one failed probe opens it for the whole time again', () => {
  const { play, call, look } = setUp({ failures: 2 });
  const log = play(call(0, bad), call(0, bad), call(100, after(10, bad)), look(209), look(210));
  expect(log.slice(-2)).toEqual(['open at 209', 'half-open at 210']);
});

test('after a stopped probe the next caller probes', () => {
  const { play, call, look, breaker } = setUp();
  const log = play(
    call(0, bad),
    after(100, breaker.guard(never()).pipe(timeout(5))),
    look(106),
    call(107, good),
    look(108),
  );
  expect(log.slice(1)).toEqual(['half-open at 106', 'call: ok at 107', 'closed at 108']);
});

test('a timeout is a failure inside the guard, and a stop outside it', () => {
  const { play, breaker, look } = setUp();
  const [outside, inside] = [breaker.guard(never()).pipe(timeout(1)), breaker.guard(never().pipe(timeout(3)))];
  expect(play(outside, inside, look(2), look(4))).toEqual(['closed at 2', 'open at 4']);
});

test('an error that `when` rejects reaches the caller, and closes a half-open circuit', () => {
  const { play, call, look } = setUp({ when: (thrown) => thrown === failure });
  const log = play(call(0, bad), call(100, justError(new RangeError('harmless'))), look(101));
  expect(log.slice(1)).toEqual(['call: RangeError at 100', 'closed at 101']);
});

test('if `when` throws, that is suppressed and the error counts as a failure', () => {
  const mistake = new Error('from when');
  const { breaker } = setUp({ when: () => fail(mistake) });
  const { outcomes, suppressed } = observe(breaker.guard(bad));
  expect([outcomes, suppressed, breaker.state]).toEqual([[error(failure)], [[mistake]], 'open']);
});

test('a call that `when` makes is no second probe', () => {
  const inner = [];
  const when = () => breaker.state === 'closed' || inner.push(...observe(breaker.guard(good)).outcomes) > 0;
  const { breaker } = setUp({ resetAfter: 0, when });
  for (const work of [bad, bad]) observe(breaker.guard(work));
  expect(inner).toEqual([error(expect.any(CircuitOpenError))]);
});

test('work that `when` starts may open the circuit, and the verdict on older work does not close it', () => {
  const when = (thrown) => thrown === failure || (observe(breaker.guard(bad)), false);
  const { breaker } = setUp({ when });
  observe(breaker.guard(justError(new Error('harmless'))));
  expect(breaker.state).toBe('open');
});

test('each try of a retry around it counts', () => {
  const { breaker } = setUp({ failures: 3, resetAfter: 1e9 });
  expect(() => syncWait(breaker.guard(bad).pipe(retry({ attempts: 4 })))).toThrow(CircuitOpenError);
});

test('instanceof knows a copy by its name and code, but a subclass only its own', () => {
  class Special extends CircuitOpenError {}
  const copy = Object.assign(new Error(), { name: 'CircuitOpenError', code: 'ERR_CIRCUIT_OPEN' });
  const values = [copy, new Special(), failure, null, undefined, 'CircuitOpenError'];
  expect(values.filter((each) => each instanceof CircuitOpenError)).toEqual(values.slice(0, 2));
  expect(values.filter((each) => each instanceof Special)).toEqual([values[1]]);
});
