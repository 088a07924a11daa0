import fc from 'fast-check';
import { ClosedError, currentStopToken, ensure, QueueFullError, then, unstoppable } from 'senders';
import { ManualResetEvent, timeout } from 'senders';
import { ResourcePool } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { at, between, caller, checkModel, maybe, some, taking, visit } from './model.js';

withoutTimeSlices();

const seldom = fc.nat(3).map((n) => n === 0);
const plan = { ms: fc.nat(4), fails: seldom, form: fc.constantFrom('value', 'promise', 'sender', 'unstoppable') };
const scripts = fc.record({
  size: between(1, 3),
  idleTimeout: maybe(fc.nat(3)),
  maxQueue: maybe(fc.nat(4)),
  calls: some({ ...visit, ...plan }, 1, 10),
  creates: some(plan, 1, 3),
  destroys: some(plan, 1, 3),
  validates: maybe(some({ ...plan, rejects: seldom }, 1, 3)),
  closes: some({ at: fc.nat(12), timeout: maybe(fc.nat(4)) }, 0, 2),
});
const cases = ['reused', 'invalid', 'idle', 'stopped in line', 'queue full', 'closed', 'cut off', 'create failed'];

test('a pool lends each resource to one at a time, destroys it once, and loses neither it nor an error', () =>
  checkModel(scripts, cases, ({ calls, creates, destroys, validates, closes, ...options }, world) => {
    const { check, now, reach, suppressed } = world;
    const { size, idleTimeout = Infinity, maxQueue = Infinity } = options;
    const resources = [];
    const waiters = new Set<(typeof calls)[number]>();
    const [thrown, heard] = [[], []];
    let [closedAt, deadline, turn] = [Infinity, Infinity, 0];
    const next = (plans) => plans[turn++ % plans.length];
    const count = (...stages) => resources.filter(({ stage }) => stages.includes(stage)).length;
    const existing = () => resources.length - count('gone');

    function move(resource, from, to) {
      check(from.includes(resource.stage), `a resource went from ${resource.stage} to ${to}`);
      Object.assign(resource, { stage: to, since: now() });
    }

    /** Does what the plan says, in the form that it says. `onEnd` hears whether that gave the result. */
    function perform({ ms, fails, form }, result, onEnd) {
      const finish = () => (fails ? fail(thrown[thrown.push(new Error('meant')) - 1]) : result);
      if (form === 'value') return (onEnd(!fails), finish());
      const work = taking(ms).pipe(
        then(finish),
        ensure(({ kind }) => onEnd(kind === 'value')),
      );
      return form === 'promise' ? Promise.resolve(work) : form === 'sender' ? work : work.pipe(unstoppable());
    }

    function create() {
      const resource = resources[resources.push({ stage: 'making' }) - 1];
      check(existing() <= size, 'too many resources');
      check(count('making') <= waiters.size, 'one is made that nobody needs');
      const token = currentStopToken();
      return perform(next(creates), resource, (isMade) => {
        check(!token.stopRequested || now() >= deadline, "a caller's stop reached create");
        move(resource, ['making'], isMade ? 'free' : 'gone');
      });
    }

    function validate(resource) {
      const { rejects, ...plan } = next(validates);
      move(resource, ['free'], 'checking');
      return perform(plan, !rejects, (hasAnswered) => {
        resource.needsCheck = false;
        move(resource, ['checking'], hasAnswered && !rejects ? 'free' : 'invalid');
      });
    }

    function destroy(resource) {
      if (resource.stage === 'invalid') reach('invalid');
      else if (now() < closedAt) check(now() === resource.since + idleTimeout, 'destroyed too soon', reach('idle'));
      move(resource, ['free', 'invalid'], 'destroying');
      return perform(next(destroys), undefined, () => move(resource, ['destroying'], 'gone'));
    }

    const pool = new ResourcePool({ ...options, create, destroy, validate: validates && validate });

    function actor(script) {
      const call = { ...script };
      const use = (resource) => {
        check(waiters.delete(call) && !(validates && resource.needsCheck), 'lent twice, or without a check');
        if (resource.wasUsed) reach('reused');
        resource.needsCheck = resource.wasUsed = call.hasStarted = true;
        move(resource, ['free'], 'lent');
        return perform(call, call, () => move(resource, ['lent'], 'free'));
      };
      const arrive = (token) => {
        waiters.add(Object.assign(call, { token, isLate: closedAt <= now() }));
        return pool.use(use);
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        waiters.delete(call);
        check(!(call.isLate && call.hasStarted), 'served after close');
        if (kind === 'value') check(value === call, 'a wrong value');
        else if (kind === 'stopped') {
          check(call.token.stopRequested, "ended by another's stop");
          if (!call.hasStarted) reach('stopped in line');
        } else if (error instanceof QueueFullError) check(waiters.size >= maxQueue, 'not full', reach('queue full'));
        else if (error instanceof ClosedError) {
          check(call.isLate || now() >= deadline, 'a waiter was not served after close');
          reach(call.hasStarted ? 'cut off' : 'closed');
        } else if (heard.push(error) && !call.hasStarted) reach('create failed');
      });
    }

    const closed = new ManualResetEvent();
    function close(timeout?) {
      closedAt = Math.min(closedAt, now());
      deadline = Math.min(deadline, now() + (timeout ?? Infinity));
      void pool.close({ timeout }).then(() => (check(existing() === 0, 'closed too soon'), closed.set()));
    }

    function atRest() {
      const coming = count('making', 'checking');
      check(count('invalid') === 0, 'an invalid resource is kept');
      check(waiters.size <= count('checking') || count('free') === 0, 'one waits beside a free resource');
      check(waiters.size <= coming || existing() === size, 'one waits although there is room');
      check(waiters.size <= maxQueue + size, 'too many wait');
      check(![...waiters].some(({ token }) => token.stopRequested || now() > deadline), 'one should have left');
      const isOverdue = ({ since }) => (now() > closedAt && waiters.size === 0) || now() > since + idleTimeout;
      check(!resources.some((each) => each.stage === 'free' && isOverdue(each)), 'an idle resource is kept');
      check(closed.isSet === (now() > closedAt && existing() === 0), 'close has not ended');
    }

    function account() {
      const reported = [...heard, ...suppressed];
      const isOnce = (error) => reported.includes(error);
      check(reported.length === thrown.length && thrown.every(isOnce), 'an error was lost or doubled');
    }

    return {
      actors: [...calls.map(actor), ...closes.map(({ at: time, timeout }) => at(time, () => close(timeout)))],
      atRest,
      atEnd: () => (close(), closed.wait().pipe(timeout(1000), then(account))),
    };
  }));
