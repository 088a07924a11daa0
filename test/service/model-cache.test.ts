import fc from 'fast-check';
import { currentStopToken, ensure, sleep, then, unstoppable } from 'senders';
import { Cache } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import {
  at,
  behaving,
  between,
  caller,
  checkModel,
  manner,
  maybe,
  mortal,
  seldom,
  some,
  taking,
  visit,
} from './model.js';

withoutTimeSlices();

const key = fc.nat(2);
const scriptsOf = (call, manner) =>
  fc.record({
    ttl: maybe(fc.nat(5)),
    staleFor: maybe(fc.nat(5)),
    capacity: maybe(between(1, 2)),
    calls: some({ ...call, key }, 1, 14),
    plans: some({ ms: fc.nat(5), fails: seldom, manner, cleanup: fc.nat(4) }, 1, 4),
    deletes: some({ at: fc.nat(10), key: maybe(key) }, 0, 3),
    sets: some({ at: fc.nat(10), key }, 0, 2),
  });
const perform = (load, onEnd) =>
  behaving(load).pipe(
    then(() => (load.fails ? fail(load) : load)),
    ensure(() => taking(load.cleanup)),
    ensure(onEnd),
  );

const patient = scriptsOf({ at: visit.at }, fc.constant('obeys'));
const keeping = ['hit', 'stale', 'joined', 'expired', 'evicted', 'out of date', 'failed', 'overruled'];

test('a cache keeps, renews and counts just what it should', () =>
  checkModel(patient, keeping, ({ calls, plans, deletes, sets, ...options }, { check, now, reach }) => {
    const { ttl = Infinity, staleFor = 0, capacity = Infinity } = options;
    /** In the order of use. */
    const kept = new Map();
    const current = new Map();
    const stats = { hits: 0, misses: 0 };
    let made = 0;

    function expire() {
      for (const [key, { expiry }] of kept) if (expiry + staleFor <= now() && kept.delete(key)) reach('expired');
    }

    function keep(key, value) {
      kept.delete(key);
      kept.set(key, { value, expiry: now() + ttl });
      expire();
      if (kept.size > capacity && kept.delete([...kept.keys()][0])) reach('evicted');
    }

    function ended(load, { kind }) {
      if (current.get(load.key) !== load) return reach('out of date');
      current.delete(load.key);
      if (kind === 'value' && !load.winner) keep(load.key, load);
    }

    const cache = new Cache((key) => {
      // Those who waited for an overruled load to end begin the next at a moment that the model cannot see.
      const load = current.get(key) ?? (check(sets.length > 0, 'a needless load'), plan(key));
      check(!load.hasBegun, 'a second load');
      return perform(Object.assign(load, { hasBegun: true }), (outcome) => ended(load, outcome));
    }, options);
    const plan = (key) => current.set(key, { ...plans[made++ % plans.length], key }).get(key);

    /** Gives a function for what a caller who comes now has to get, if that can be known. */
    function expectFor(key) {
      expire();
      const [hit, load] = [kept.get(key), current.get(key)];
      stats[hit ? 'hits' : 'misses']++;
      if (hit) {
        kept.delete(key);
        reach(kept.set(key, hit) && hit.expiry > now() ? 'hit' : 'stale');
        if (hit.expiry <= now() && !load) plan(key);
        return () => hit.value;
      }
      if (load?.winner) return undefined;
      if (load) reach('joined');
      const joined = load ?? plan(key);
      return () => joined.winner ?? joined;
    }

    function actor(script) {
      let expected;
      const arrive = () => ((expected = expectFor(script.key)), cache.get(script.key).pipe(unstoppable()));
      return caller(script, arrive, ({ kind, value, error }) => {
        check((value ?? error)?.key === script.key && (expected?.() ?? value ?? error) === (value ?? error), 'wrong');
        if (kind === 'error') reach('failed');
      });
    }

    const remove = ({ at: time, key }) =>
      at(time, () => {
        expire();
        if (key === undefined) return [kept, current, cache].forEach((each) => each.clear());
        const had = [kept.delete(key), current.delete(key)].includes(true);
        check(cache.delete(key) === had, 'delete');
      });
    const store = (value) =>
      at(value.at, () => {
        keep(value.key, value);
        if (current.has(value.key)) reach('overruled', (current.get(value.key).winner ??= value));
        cache.set(value.key, value);
      });

    function atRest() {
      expire();
      check(cache.size === kept.size, `size is ${cache.size}, not ${kept.size}`);
      check(JSON.stringify(cache.stats()) === JSON.stringify(stats), `the stats are ${JSON.stringify(cache.stats())}`);
      check(
        [...current.values()].every(({ hasBegun }) => hasBegun),
        'a load was not begun',
      );
    }

    const actors = [...calls.map(actor), ...deletes.map(remove), ...sets.map(store)];
    return { actors, atRest, atEnd: () => sleep(10).pipe(then(atRest)) };
  }));

const impatient = scriptsOf(visit, manner);
const stopping = ['left early', 'waited as the last', 'took a late value', 'loaded after a stopped load', 'unheard'];

test('a key has one load at a time, which stops with its last caller, and no error of it is lost', () =>
  checkModel(impatient, stopping, ({ calls, plans, deletes, sets, ...options }, { check, now, reach, suppressed }) => {
    const { ttl = Infinity, staleFor = 0 } = options;
    const [loads, waiters, heard] = [[], new Set(), new Set()];
    let [steps, gets] = [0, 0];
    const going = (key) => loads.filter((load) => load.key === key && !load.outcome);
    const waitersOf = (key) => [...waiters].filter((call) => call.key === key);

    const cache = new Cache((key) => {
      check(
        going(key).every(({ forgottenAt }) => forgottenAt),
        'two loads of one key',
      );
      const last = loads.findLast((load) => load.key === key);
      const isLate = (call) => call.foundStopping === last && last.outcome?.kind === 'stopped';
      if (last && waitersOf(key).some(isLate)) reach('loaded after a stopped load');
      const load = loads[loads.push({ ...plans[loads.length % plans.length], key, token: currentStopToken() }) - 1];
      return perform(load, (outcome) => Object.assign(load, { outcome, endedAt: now() }));
    }, options);

    function actor(script) {
      const call = mortal(script);
      const arrive = (token) => {
        const foundStopping = going(call.key).find((load) => load.token.stopRequested && !load.forgottenAt);
        waiters.add(Object.assign(call, { token, foundStopping, arrival: ++steps }));
        gets++;
        return cache.get(call.key);
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        waiters.delete(call);
        const source = value ?? error;
        if (kind === 'stopped') return check(call.token.stopRequested, "ended by another's stop", reach('left early'));
        check(source.key === call.key && !(source.forgottenAt < call.arrival), 'an outcome that is out of date');
        check(call.at <= source.endedAt + (kind === 'value' ? ttl + staleFor : 0), 'an outcome that is too old');
        if (source === call.foundStopping)
          check(kind === 'value', "a stopped load's error", reach('took a late value'));
        heard.add(source);
      });
    }

    const values = sets.map((set) => ({ ...set }));
    const forget = (key) => {
      const matches = (source) => (key ?? source.key) === source.key && (source.token || 'endedAt' in source);
      for (const source of [...loads, ...values].filter(matches)) source.forgottenAt ??= ++steps;
    };
    const remove = ({ at: time, key }) =>
      at(time, () => (forget(key), key === undefined ? cache.clear() : cache.delete(key)));
    const store = (value) => at(value.at, () => cache.set(value.key, Object.assign(value, { endedAt: now() })));

    function atRest() {
      for (const { key, token } of waiters) {
        const isAwaited = (load) => load.token.stopRequested || !token.stopRequested;
        check(going(key).some(isAwaited), token.stopRequested ? 'a stop was not obeyed' : 'one waits for no load');
        if (token.stopRequested) reach('waited as the last');
      }
      for (const { key, token, outcome, forgottenAt } of loads) {
        const mayRenew = staleFor > 0 && !forgottenAt;
        check(outcome || token.stopRequested || mayRenew || waitersOf(key).length > 0, 'a load is left to nobody');
      }
    }

    function account() {
      check(cache.stats().hits + cache.stats().misses === gets, 'a get was not counted once');
      for (const load of loads.filter(({ outcome }) => outcome?.kind !== 'value')) {
        const reports = suppressed.filter((error) => error === load).length;
        check(load.outcome, 'a load is left');
        check(reports === (load.outcome?.kind === 'error' && !heard.has(load) ? 1 : 0), 'an error was lost or doubled');
        if (reports > 0) reach('unheard');
      }
    }

    const actors = [...calls.map(actor), ...deletes.map(remove), ...values.map(store)];
    return { actors, atRest, atEnd: () => (cache.clear(), sleep(10).pipe(then(account))) };
  }));
