import { fromPromise, just, justError, never, retry, run, sleep, syncWait, timeout, whenAll } from 'senders';
import { CircuitBreaker, CircuitOpenError } from 'senders/service';
import { describe, expect, test } from 'vitest';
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

test('a probe that hangs is joined by another after resetAfter, and its late failure changes nothing', () => {
  const { play, call, look } = setUp();
  const log = play(call(0, bad), call(100, after(500, bad)), call(199, good), look(199), call(200, good), look(601));
  expect(log.slice(1)).toEqual([
    'call: CircuitOpenError at 199',
    'half-open at 199',
    'call: ok at 200',
    'call: Error at 600',
    'closed at 601',
  ]);
});

describe('calls that start together with the probe', () => {
  test.each([
    ['run after its success', after(10, good), ['call: ok at 110', 'call: ok at 115', 'call: ok at 115']],
    [
      'are refused after its failure',
      after(10, bad),
      ['call: Error at 110', ...Array(2).fill('call: CircuitOpenError at 110')],
    ],
    [
      'supply another probe after resetAfter',
      after(900, good),
      ['call: ok at 205', 'call: ok at 210', 'call: ok at 1000'],
    ],
  ])('%s', (_, probe, expected) => {
    const { play, call } = setUp();
    expect(play(call(0, bad), call(100, probe), call(100, after(5, good)), call(100, after(5, good))).slice(1)).toEqual(
      expected,
    );
  });

  test('need not be quicker than resetAfter, and the source gets two calls at most until it has answered', () => {
    const { play, call, job } = setUp({ resetAfter: 0 });
    const log = play(call(0, bad), ...[1, 2, 3, 4].map(() => call(1, job('source', 10))));
    expect(log.filter((line) => line.startsWith('source'))).toEqual([1, 1, 11, 11].map((ms) => `source at ${ms}`));
  });

  test('take over one at a time when probes are stopped, in linear time', () => {
    const { play, call, breaker } = setUp();
    const impatient = after(100, breaker.guard(never()).pipe(timeout(5)));
    play(call(0, bad), ...Array(20_000).fill(impatient));
    expect([play(call(0, good)).at(-1), breaker.state]).toEqual(['call: ok at 105', 'closed']);
  });

  test('may each have a run, after any number of awaits', async () => {
    const { breaker } = setUp({ resetAfter: 50 });
    observe(breaker.guard(bad));
    await expect.poll(() => breaker.state).toBe('half-open');
    const call = async (awaits) => (awaits > 0 ? call(await (awaits - 1)) : run(breaker.guard(after(1, good))));
    expect([await Promise.all([0, 0, 9].map(call)), breaker.state]).toEqual([['ok', 'ok', 'ok'], 'closed']);
  });

  test('add no refusal to the failure of a probe that is their sibling', () => {
    const { play, call, breaker, noted, suppressed } = setUp();
    const both = whenAll(breaker.guard(after(1, bad)), breaker.guard(good));
    expect([play(call(0, bad), after(100, noted('both', both))).at(-1), suppressed]).toEqual([
      'both: Error at 101',
      [],
    ]);
  });
});

test('requests whose second call comes later than the probe close the circuit at the second attempt', () => {
  const { play, call, breaker, noted, look } = setUp();
  const request = noted('request', whenAll(breaker.guard(sleep(10)), after(2, breaker.guard(good))));
  const log = play(call(0, bad), after(100, request), after(110, request), look(121));
  expect(log.slice(1)).toEqual(['request: CircuitOpenError at 102', 'request: ,ok at 120', 'closed at 121']);
});

test('a probe that fails by the refusal of a call of its own is no verdict, so the circuit closes in the end', async () => {
  const { breaker, time, play, call } = setUp();
  play(call(0, bad), sleep(100));
  const nested = breaker.guard(
    after(
      1,
      fromPromise(() => run(breaker.guard(good), { scheduler: time })),
    ),
  );
  await expect(time.runAsync(nested)).rejects.toThrow(CircuitOpenError);
  expect([await time.runAsync(nested), breaker.state]).toEqual(['ok', 'closed']);
});

test("another breaker's refusal is a failure of the probe, even with the same cause", () => {
  const inner = new CircuitBreaker({ failures: 1, resetAfter: 1000 });
  const { play, call, look } = setUp();
  expect(play(call(0, inner.guard(bad)), call(100, inner.guard(good)), look(101)).at(-1)).toBe('open at 101');
});

test('a guarded call inside the probe is part of it', () => {
  const { play, call, breaker } = setUp();
  expect(play(call(0, bad), call(100, after(1, breaker.guard(good)))).at(-1)).toBe('call: ok at 101');
});

test('onChange hears each change once, when the state is already the new one', () => {
  const { play, call, breaker, note } = setUp({ onChange: (state) => note(`${state} is ${breaker.state}`) });
  const log = play(call(0, bad), call(50, bad), call(100, after(5, bad)), call(300, after(5, good)), call(400, good));
  expect(log.filter((line) => line.includes(' is '))).toEqual([
    'open is open at 0',
    'half-open is half-open at 100',
    'open is open at 105',
    'half-open is half-open at 300',
    'closed is closed at 305',
  ]);
});

test('what onChange throws is suppressed, and changes no outcome', () => {
  const { play, call, suppressed } = setUp({ onChange: fail });
  expect(play(call(0, bad), call(100, good))).toEqual(['call: Error at 0', 'call: ok at 100']);
  expect(suppressed).toEqual(['open', 'half-open', 'closed']);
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
  const when = () =>
    breaker.state === 'closed' || inner.push(...observe(breaker.guard(good), { clock: time.clock }).outcomes) > 0;
  const { breaker, time, play, call } = setUp({ when });
  play(call(0, bad), call(100, after(1, bad)));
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
