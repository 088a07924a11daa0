import fc from 'fast-check';
import { defer, ensure, just, QueueFullError, then } from 'senders';
import { Limiter } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { at, behaving, between, caller, checkModel, manner, maybe, mortal, some, visit } from './model.js';

withoutTimeSlices();

const anyRate = maybe(fc.record({ limit: between(1, 3), interval: between(1, 5) }));
const permit = { priority: between(-1, 1), weight: between(1, 3), key: maybe(fc.nat(2)) };
const scripts = fc.record({
  concurrency: between(1, 4),
  perKey: maybe(between(1, 3)),
  rate: anyRate,
  maxQueue: maybe(fc.nat(6)),
  calls: some({ ...visit, ...permit, ms: fc.nat(5), manner, fails: fc.boolean() }, 1, 12),
  resizes: some({ at: fc.nat(10), to: between(1, 4) }, 0, 3),
  rates: some({ at: fc.nat(10), to: anyRate }, 0, 2),
  pauses: some({ at: fc.nat(10), ms: fc.nat(5) }, 0, 2),
  // A limiter keeps ready-made steps for the latest few priorities.
  otherPriorities: fc.constantFrom(0, 31, 100),
});
const cases = ['ran', 'waited', 'stopped in line', 'queue full', 'no longer fits', 'passed a busy key'];
const holdUps = ['held up by the rate', 'held up by a pause', 'held up by its key'];

test('a limiter keeps its limits and its order, leaves no room unused, and loses no permit', () =>
  checkModel(scripts, [...cases, ...holdUps], (script, { check, now, reach, suppressed }) => {
    const { calls, resizes, rates, pauses, otherPriorities, ...options } = script;
    const limiter = new Limiter(options);
    for (let n = 1; n <= otherPriorities; n++) limiter.withPermit(just(), { priority: -n });
    const { maxQueue = Infinity, perKey = Infinity } = options;
    const [waiters, running] = [new Set<(typeof calls)[number]>(), new Set<(typeof calls)[number]>()];
    let [starts, justStarted, justEnded] = [[], [], []];
    let [rate, isPaused, arrivals] = [options.rate, false, 0];
    // A permit that was granted just before a limit was tightened may still be used.
    let [ceiling, changedAt] = [limiter.concurrency, -1];
    const inWindow = () => starts.filter((time) => time > now() - rate.interval);
    const isOverRate = () => rate !== undefined && inWindow().length >= rate.limit;
    const order = (one, other) => other.priority - one.priority || one.arrival - other.arrival;
    const weightOf = (some) => some.reduce((sum, { weight }) => sum + weight, 0);
    const limitOf = ({ key }) => (key === undefined ? Infinity : perKey);
    const laneOf = (call) => (limitOf(call) === Infinity ? undefined : call.key);
    const mates = (call, among) => [...among].filter((other) => other !== call && laneOf(other) === laneOf(call));
    const fitsKey = (call) => weightOf(mates(call, running)) + call.weight <= limitOf(call);

    function actor(script) {
      const call = { ...mortal(script), failure: new Error('meant') };
      const body = defer(() => {
        check(waiters.delete(call), 'started twice, or after it had left');
        check(weightOf([...running.add(call)]) <= ceiling && fitsKey(call), 'too many permits in use');
        check(changedAt === now() || !(isOverRate() || isPaused), 'started beyond the rate, or in a pause');
        if (rate) starts.push(now());
        justStarted.push(call);
        call.hasStarted = true;
        reach(now() > call.at ? 'waited' : 'ran');
        const work = behaving(call).pipe(then(() => (call.fails ? fail(call.failure) : call)));
        return work.pipe(ensure(() => running.delete(call)));
      });
      const arrive = (token) => {
        waiters.add(Object.assign(call, { token, arrival: arrivals++ }));
        return limiter.withPermit(body, { priority: call.priority, weight: call.weight, key: call.key });
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        waiters.delete(call);
        justEnded.push(call);
        if (kind === 'stopped') {
          check(call.token.stopRequested, "ended by another's stop");
          if (!call.hasStarted) reach('stopped in line');
        } else if (call.hasStarted) check(value === call || error === call.failure, 'a wrong outcome');
        else if (error instanceof QueueFullError) {
          check(waiters.size >= maxQueue && now() === call.at, 'refused with room in the queue');
          reach('queue full');
        } else {
          const most = Math.min(limitOf(call), lowest);
          check(error instanceof RangeError && call.weight > most, `failed with ${error}`);
          if (now() > call.at) reach('no longer fits');
        }
      });
    }

    let lowest = limiter.concurrency;
    const resize = ({ at: time, to }) =>
      at(time, () => {
        [ceiling, lowest] = [Math.max(ceiling, to), Math.min(lowest, to)];
        limiter.concurrency = to;
      });
    const setRate = ({ at: time, to }) =>
      at(time, () => {
        [starts, rate, changedAt] = [rate && to ? inWindow() : [], to, now()];
        limiter.rate = to;
      });
    const setPaused = (time, to) =>
      at(time, () => {
        [isPaused, changedAt] = [to, now()];
        limiter[to ? 'pause' : 'resume']();
      });
    const pause = ({ at: time, ms }) => [setPaused(time, true), setPaused(time + ms, false)];

    function checkOrder(waiter) {
      const wasBefore = (other) => waiter.at < other.at || waiter.arrival < other.arrival;
      const passers = justStarted.filter((other) => wasBefore(other) && order(waiter, other) < 0);
      const keyWasBusy = limitOf(waiter) < Infinity && mates(waiter, [...running, ...justEnded, ...waiters]).length > 0;
      check(mates(waiter, passers).length === 0, 'one was overtaken in its own lane');
      if (passers.length > 0) check(keyWasBusy, 'one was overtaken', reach('passed a busy key'));
    }

    function atRest() {
      const active = weightOf([...running]);
      check(limiter.active === active, `active is ${limiter.active}, not ${active}`);
      check(limiter.waiting === waiters.size, `waiting is ${limiter.waiting}, not ${waiters.size}`);
      check(waiters.size <= maxQueue, 'too many wait');
      for (const waiter of waiters) {
        check(!waiter.token.stopRequested && waiter.weight <= limiter.concurrency, 'one waits that should have left');
        checkOrder(waiter);
      }
      const heads = [...waiters].filter((one) => mates(one, waiters).every((other) => order(one, other) < 0));
      const [next] = heads.filter(fitsKey).sort(order);
      if (!heads.every(fitsKey)) reach('held up by its key');
      if (next && active + next.weight <= limiter.concurrency) {
        check(isPaused || isOverRate(), 'one waits although there is room');
        reach(isPaused ? 'held up by a pause' : 'held up by the rate');
      }
      [justStarted, justEnded, ceiling, lowest] = [[], [], limiter.concurrency, limiter.concurrency];
    }

    const atEnd = () => check(limiter.active + limiter.waiting + suppressed.length === 0, 'something is left');
    const changes = [...resizes.map(resize), ...rates.map(setRate), ...pauses.flatMap(pause)];
    return { actors: [...calls.map(actor), ...changes], atRest, atEnd };
  }));
