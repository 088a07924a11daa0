import fc from 'fast-check';
import { ClosedError, currentStopToken, ensure, ManualResetEvent, never, QueueFullError, sleep } from 'senders';
import { then, TimeoutError, unstoppable } from 'senders';
import { ResourcePool } from 'senders/service';
import { onTestFinished, test, vi } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { at, between, caller, checkModel, maybe, seldom, some, taking, visit } from './model.js';

withoutTimeSlices();

const form = fc.constantFrom('value', 'promise', 'sender', 'sender', 'unstoppable', 'hangs', 'stuck');
const plan = { ms: fc.nat(4), fails: seldom, form };
const scripts = fc.record({
  size: between(1, 3),
  idleTimeout: maybe(fc.nat(3)),
  maxQueue: maybe(fc.nat(4)),
  calls: some({ ...visit, ...plan, timesOut: fc.boolean() }, 1, 10),
  creates: some(plan, 1, 3),
  destroys: some(plan, 1, 3),
  validates: maybe(some({ ...plan, rejects: seldom }, 1, 3)),
  reuses: fc.option(some({ ...plan, rejects: seldom }, 1, 3), { nil: undefined, freq: 2 }),
  closes: some({ at: fc.nat(12), timeout: maybe(fc.nat(4)) }, 0, 2),
});
const cases = ['reused', 'invalid', 'idle', 'stopped in line', 'queue full', 'closed', 'cut off', 'create failed'];
const mishaps = ['interrupted', 'destroyed in use', 'made beside a hung create', 'closed beside a hung callback'];
/** It ends whatever hangs. */
const LAST_CLOSE = { at: 25, timeout: 1 };

test('a pool lends each sound resource to one at a time, destroys it once, closes in time and loses no error', () => {
  // The error of a destroy that no caller has caused is printed.
  const warn = vi.spyOn(console, 'warn');
  onTestFinished(() => warn.mockRestore());
  return checkModel(scripts, [...cases, ...mishaps], (script, world) => {
    const { calls, creates, destroys, validates, reuses, closes, ...options } = script;
    warn.mockImplementation((_, ...errors) => world.suppressed.push(...errors));
    const { check, now, reach, suppressed } = world;
    const { size, idleTimeout = Infinity, maxQueue = Infinity } = options;
    const resources = [];
    const waiters = new Set<(typeof calls)[number]>();
    const [thrown, heard] = [[], []];
    let [closedAt, deadline, turn, made, arrivals] = [Infinity, Infinity, 0, 0, 0];
    const next = (plans) => plans[turn++ % plans.length];
    const count = (...stages) => resources.filter(({ stage }) => stages.includes(stage)).length;
    const existing = () => resources.length - count('gone');

    function move(resource, from, to) {
      check(from.includes(resource.stage), `a resource went from ${resource.stage} to ${to}`);
      Object.assign(resource, { stage: to, since: now() });
    }

    /** Does what the plan says, in the form that it says. Work that is stuck ends only once `freed` is set. */
    function perform({ ms, fails, form, timesOut }, result, onEnd, freed = never()) {
      const failure = timesOut ? new TimeoutError('meant') : new Error('meant');
      const finish = () => (fails ? fail(thrown[thrown.push(failure) - 1]) : result);
      if (form === 'value') return (onEnd(fails ? 'error' : 'value'), finish());
      const wait = form === 'hangs' ? never() : form === 'stuck' ? freed : taking(ms);
      const work = wait.pipe(
        then(finish),
        ensure(({ kind }) => onEnd(kind)),
      );
      return form === 'promise'
        ? Promise.resolve(work)
        : ['stuck', 'unstoppable'].includes(form)
          ? work.pipe(unstoppable())
          : work;
    }

    function create() {
      if (count('making') >= waiters.size) reach('made beside a hung create');
      const resource = resources[resources.push({ stage: 'making', freed: new ManualResetEvent() }) - 1];
      check(existing() <= size, 'too many resources');
      check(waiters.size > 0 && ++made <= 2 * arrivals, 'one is made that nobody needs');
      const token = currentStopToken();
      return perform(next(creates), resource, (kind) => {
        check(!token.stopRequested || now() >= deadline, "a caller's stop reached create");
        move(resource, ['making'], kind === 'value' ? 'free' : 'gone');
      });
    }

    function ask(resource, from, { rejects, ...plan }) {
      move(resource, [from], 'checking');
      const onEnd = (kind) => {
        if (from === 'free') resource.needsCheck = false;
        if (!resource.freed.isSet) move(resource, ['checking'], kind === 'value' && !rejects ? 'free' : 'invalid');
      };
      return perform(plan, !rejects, onEnd, resource.freed.wait());
    }

    const validate = (resource) => ask(resource, 'free', next(validates));
    const reuse = (outcome) => {
      const resource = resources.find(({ stage }) => stage === 'used');
      check(outcome.kind === resource.ending, 'reuse heard of another ending');
      return ask(resource, 'used', next(reuses));
    };

    function destroy(resource) {
      if (['invalid', 'interrupted'].includes(resource.stage)) reach(resource.stage);
      else if (resource.stage !== 'free') check(now() === deadline, 'destroyed in use', reach('destroyed in use'));
      else if (now() < closedAt) check(now() === resource.since + idleTimeout, 'destroyed too soon', reach('idle'));
      move(resource, ['free', 'invalid', 'interrupted', 'lent', 'checking'], 'destroying');
      resource.freed.set();
      return perform(next(destroys), undefined, () => move(resource, ['destroying'], 'gone'));
    }

    const pool = new ResourcePool({
      ...options,
      create,
      destroy,
      validate: validates && validate,
      reuse: reuses && reuse,
    });

    function actor(script) {
      const call = { ...script };
      const use = (resource) => {
        check(waiters.delete(call) && !(validates && resource.needsCheck), 'lent twice, or without a check');
        if (resource.wasUsed) reach('reused');
        resource.needsCheck = resource.wasUsed = call.hasStarted = true;
        move(resource, ['free'], 'lent');
        const token = currentStopToken();
        const onEnd = (kind) => {
          const isSound = kind === 'value' || (kind === 'error' && !call.timesOut && !token.stopRequested);
          resource.ending = kind;
          if (!resource.freed.isSet) move(resource, ['lent'], reuses ? 'used' : isSound ? 'free' : 'interrupted');
        };
        return perform(call, call, onEnd, resource.freed.wait());
      };
      const arrive = (token) => {
        arrivals++;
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
      void pool
        .close({ timeout })
        .then(() => (check(existing() === 0 || now() >= deadline, 'closed too soon'), closed.set()));
    }

    function atRest() {
      const coming = count('making', 'checking');
      const stats = { idle: count('free'), busy: count('lent'), waiting: waiters.size };
      check(JSON.stringify(pool.stats()) === JSON.stringify(stats), `the stats are ${JSON.stringify(pool.stats())}`);
      check(count('invalid', 'interrupted', 'used') === 0, 'an unsound resource is kept');
      check(now() < deadline || count('lent', 'checking', 'free') === 0, 'a resource outlasts the deadline');
      if (closed.isSet && existing() > 0) reach('closed beside a hung callback');
      check(waiters.size <= count('checking') || count('free') === 0, 'one waits beside a free resource');
      check(waiters.size <= coming || existing() === size, 'one waits although there is room');
      check(waiters.size <= maxQueue + size, 'too many wait');
      check(![...waiters].some(({ token }) => token.stopRequested || now() > deadline), 'one should have left');
      const isOverdue = ({ since }) => (now() > closedAt && waiters.size === 0) || now() > since + idleTimeout;
      check(!resources.some((each) => each.stage === 'free' && isOverdue(each)), 'an idle resource is kept');
      check(closed.isSet === (now() > deadline || (now() > closedAt && existing() === 0)), 'close has not ended');
    }

    function account() {
      const reported = [...heard, ...suppressed];
      const isOnce = (error) => reported.includes(error);
      check(reported.length === thrown.length && thrown.every(isOnce), 'an error was lost or doubled');
    }

    return {
      actors: [
        ...calls.map(actor),
        ...[...closes, LAST_CLOSE].map(({ at: time, timeout }) => at(time, () => close(timeout)).pipe(unstoppable())),
      ],
      atRest,
      atEnd: () => sleep(20.5).pipe(then(atRest), then(account)),
    };
  });
});
