import fc from 'fast-check';
import { currentStopToken, ensure, then, unstoppable } from 'senders';
import { Cache } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { at, between, caller, checkModel, maybe, some, taking, visit } from './model.js';

withoutTimeSlices();

const key = fc.nat(2);
const scripts = fc.record({
  ttl: maybe(fc.nat(5)),
  capacity: maybe(between(1, 2)),
  calls: some({ ...visit, key }, 1, 14),
  plans: some({ ms: fc.nat(5), fails: fc.nat(3).map((n) => n === 0), ignoresStop: fc.boolean() }, 1, 4),
  deletes: some({ at: fc.nat(10), key: maybe(key) }, 0, 3),
});
const cases = ['hit', 'joined', 'expired', 'evicted', 'left early', 'abandoned', 'out of date', 'failed'];

test('a cache shares each load, stops it with its last caller, and keeps just what it should', () =>
  checkModel(scripts, cases, ({ calls, plans, deletes, ...options }, { check, now, reach, suppressed }) => {
    const { ttl = Infinity, capacity = Infinity } = options;
    /** In the order of use. */
    const kept = new Map();
    const current = new Map();
    const loads = [];

    function expire() {
      for (const [key, { expiry }] of kept) if (expiry <= now() && kept.delete(key)) reach('expired');
    }

    function ended(load, outcome) {
      load.outcome = outcome;
      if (current.get(load.key) !== load) return reach('out of date');
      current.delete(load.key);
      if (outcome.kind !== 'value') return;
      kept.set(load.key, Object.assign(load, { expiry: now() + ttl }));
      expire();
      if (kept.size > capacity && kept.delete([...kept.keys()][0])) reach('evicted');
    }

    const cache = new Cache((key) => {
      const load = current.get(key);
      check(load !== undefined && load.token === undefined, 'a needless load');
      load.token = currentStopToken();
      const work = taking(load.ms).pipe(then(() => (load.fails ? fail(load) : load)));
      return (load.ignoresStop ? work.pipe(unstoppable()) : work).pipe(ensure((outcome) => ended(load, outcome)));
    }, options);

    /** The load whose outcome a caller who comes now has to get. */
    function sourceFor({ key, token }) {
      expire();
      const hit = kept.get(key);
      if (hit && kept.delete(key)) return (reach('hit'), kept.set(key, hit).get(key));
      if (token.stopRequested) return undefined;
      if (current.get(key)?.token?.stopRequested === false) return (reach('joined'), current.get(key));
      loads.push({ ...plans[loads.length % plans.length], key, callers: new Set() });
      return current.set(key, loads.at(-1)).get(key);
    }

    function actor(script) {
      const call = { ...script };
      const arrive = (token) => {
        call.load = sourceFor(Object.assign(call, { token }));
        call.load?.callers.add(call);
        return cache.get(call.key);
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        const { load, token } = call;
        load?.callers.delete(call);
        check(!load || load.outcome || load.callers.size > 0, 'the last caller left before its load had ended');
        if (kind === 'stopped') {
          check(token.stopRequested, "ended by another's stop");
          if (load) reach(load.outcome ? 'abandoned' : 'left early');
          return;
        }
        check((value ?? error) === load && kind === load.outcome.kind, 'a wrong outcome');
        if (kind === 'error') reach('failed');
        load.wasHeard = true;
      });
    }

    const remove = ({ at: time, key }) =>
      at(time, () => {
        expire();
        if (key !== undefined) return check(cache.delete(key) === (kept.delete(key) || current.delete(key)), 'delete');
        for (const each of [cache, kept, current]) each.clear();
      });

    function atRest() {
      expire();
      check(cache.size === kept.size, `size is ${cache.size}, not ${kept.size}`);
      for (const { token, outcome, callers, wasHeard } of loads) {
        const stopped = [...callers].filter((call) => call.token.stopRequested);
        if (outcome) check(callers.size === 0 && (outcome.kind !== 'error' || wasHeard), 'an outcome was not heard');
        else if (token?.stopRequested) check(callers.size === 1 && stopped.length === 1, 'a needed load was stopped');
        else check(token && callers.size > 0 && stopped.length === 0, 'a stop was not obeyed');
      }
    }

    const atEnd = () => (atRest(), check(loads.every((load) => load.outcome) && !suppressed.length, 'work is left'));
    return { actors: [...calls.map(actor), ...deletes.map(remove)], atRest, atEnd };
  }));
