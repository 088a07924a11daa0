import fc from 'fast-check';
import { defer, ensure, then } from 'senders';
import { CircuitBreaker, CircuitOpenError } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { behaving, between, caller, checkModel, manner, mortal, some, visit } from './model.js';

withoutTimeSlices();

const ending = fc.constantFrom('value', 'failure', 'failure', 'harmless');
const scripts = fc.record({
  failures: between(1, 3),
  resetAfter: fc.nat(3),
  calls: some({ ...visit, ms: fc.nat(4), manner, ending }, 1, 16),
});
const cases = ['opened', 'refused', 'refused beside a probe', 'closed', 'opened again', 'probe stopped', 'out of date'];
const waits = ['waits for a verdict', 'ran after a verdict', 'probed beside a slow probe'];

test('a breaker opens after its failures, lets probes through in time, counts no stop, and tells each change', () =>
  checkModel(scripts, [...cases, ...waits], ({ calls, failures, resetAfter }, { check, now, reach, suppressed }) => {
    const [told, changes, waiters] = [[], [], new Set()];
    const when = (error) => error.ending === 'failure';
    const breaker = new CircuitBreaker({ failures, resetAfter, when, onChange: (state) => told.push(state) });
    let phase = { inARow: 0 };
    const state = () => (!phase.cause ? 'closed' : phase.probe || now() >= phase.until ? 'half-open' : 'open');

    function begin(call) {
      waiters.delete(call);
      call.phase = phase;
      if (!phase.cause) return now() > call.at && reach('ran after a verdict');
      check(now() >= phase.until, 'work started although the circuit is open');
      if (!phase.probe) changes.push('half-open');
      else if (phase.until > -Infinity && resetAfter > 0) reach('probed beside a slow probe');
      Object.assign(phase, { probe: call, until: now() + resetAfter });
      for (const waiter of waiters) waiter.cameWithProbe ||= waiter.at === now();
      probedAt = now();
    }

    function count(call, kind) {
      call.hasEnded = true;
      if (call.phase !== phase) return reach('out of date');
      if (kind === 'stopped') return phase.probe === call && ((phase.until = -Infinity), reach('probe stopped'));
      const hasFailed = call.ending === 'failure';
      if (!phase.cause && (phase.inARow = hasFailed ? phase.inARow + 1 : 0) < failures) return;
      reach(!phase.cause ? 'opened' : hasFailed ? 'opened again' : 'closed');
      phase = hasFailed ? { cause: call, until: now() + resetAfter } : { inARow: 0 };
      changes.push(hasFailed ? 'open' : 'closed');
    }

    let probedAt;
    function actor(script) {
      const call = mortal(script);
      const body = defer(() => {
        begin(call);
        return behaving(call).pipe(then(() => (call.ending === 'value' ? call : fail(call))));
      });
      const arrive = (token) => {
        check(breaker.state === state(), `it is ${breaker.state}, not ${state()}`);
        waiters.add(Object.assign(call, { token, cameWithProbe: probedAt === now() }));
        return breaker.guard(body.pipe(ensure(({ kind }) => count(call, kind))));
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        if (kind === 'stopped')
          return (waiters.delete(call), check(call.token.stopRequested, "ended by another's stop"));
        if (!waiters.delete(call)) return check((value ?? error) === call, 'a wrong outcome');
        check(error instanceof CircuitOpenError && error.cause === phase.cause, 'no refusal');
        check(now() < phase.until && !(phase.probe && now() > call.at), 'refused where it should have run or waited');
        reach(phase.probe ? 'refused beside a probe' : 'refused');
      });
    }

    function atRest() {
      check(breaker.state === state(), `it is ${breaker.state}, not ${state()}`);
      check(told.join() === changes.join(), `onChange heard ${told}, not ${changes}`);
      for (const { cameWithProbe, token, at } of waiters) {
        check(cameWithProbe && !token.stopRequested && phase.probe && !phase.probe.hasEnded, 'one waits for nothing');
        check(probedAt > at || resetAfter === 0 || now() < phase.until, 'no waiter has taken over from a slow probe');
        reach('waits for a verdict');
      }
    }

    return { actors: calls.map(actor), atRest, atEnd: () => (atRest(), check(!suppressed.length, 'an error is left')) };
  }));
