import fc from 'fast-check';
import { defer, ensure, then } from 'senders';
import { CircuitBreaker, CircuitOpenError } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { between, caller, checkModel, some, taking, visit } from './model.js';

withoutTimeSlices();

const ending = fc.constantFrom('value', 'failure', 'failure', 'harmless');
const scripts = fc.record({
  failures: between(1, 3),
  resetAfter: fc.nat(3),
  calls: some({ ...visit, ms: fc.nat(4), ending }, 1, 16),
});
const cases = ['opened', 'refused', 'refused beside a probe', 'closed', 'opened again', 'probe stopped', 'out of date'];

test('a breaker opens after its failures, lets one probe through, and counts no stop', () =>
  checkModel(scripts, cases, ({ calls, failures, resetAfter }, { check, now, reach, suppressed }) => {
    const breaker = new CircuitBreaker({ failures, resetAfter, when: (error) => error.ending === 'failure' });
    let [inARow, changes] = [0, 0];
    let opening, probe;
    const state = () => (!opening ? 'closed' : now() < opening.time + resetAfter ? 'open' : 'half-open');

    function count(call, kind) {
      if (call.changes !== changes) return reach('out of date');
      probe = undefined;
      if (kind === 'stopped') return opening && reach('probe stopped');
      const hasFailed = call.ending === 'failure';
      inARow = hasFailed ? inARow + 1 : 0;
      if (!opening && inARow < failures) return;
      reach(!opening ? 'opened' : hasFailed ? 'opened again' : 'closed');
      opening = hasFailed ? { time: now(), cause: call } : undefined;
      changes++;
    }

    function actor(script) {
      const call = { ...script };
      const body = defer(() => {
        check(!call.refusedFor, 'work started although the circuit is open');
        return taking(call.ms).pipe(then(() => (call.ending === 'value' ? call : fail(call))));
      });
      const arrive = () => {
        check(breaker.state === state(), `it is ${breaker.state}, not ${state()}`);
        if (state() === 'open' || probe) call.refusedFor = opening.cause;
        else if (opening) probe = call;
        if (call.refusedFor) reach(probe ? 'refused beside a probe' : 'refused');
        call.changes = changes;
        return breaker.guard(body.pipe(ensure(({ kind }) => count(call, kind))));
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        if (call.refusedFor) check(error instanceof CircuitOpenError && error.cause === call.refusedFor, 'no refusal');
        else check(kind === 'stopped' || (value ?? error) === call, 'a wrong outcome');
      });
    }

    const atRest = () => check(breaker.state === state(), `it is ${breaker.state}, not ${state()}`);
    return { actors: calls.map(actor), atRest, atEnd: () => check(!probe && !suppressed.length, 'something is left') };
  }));
