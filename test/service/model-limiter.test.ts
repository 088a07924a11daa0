import fc from 'fast-check';
import { defer, ensure, just, QueueFullError, then } from 'senders';
import { Limiter } from 'senders/service';
import { test } from 'vitest';
import { fail } from '../support/observe.js';
import { withoutTimeSlices } from '../sync/support.js';
import { at, between, caller, checkModel, maybe, some, taking, visit } from './model.js';

withoutTimeSlices();

const scripts = fc.record({
  concurrency: between(1, 4),
  rate: maybe(fc.record({ limit: between(1, 3), interval: between(1, 5) })),
  maxQueue: maybe(fc.nat(6)),
  calls: some({ ...visit, priority: fc.nat(2), weight: between(1, 3), ms: fc.nat(5), fails: fc.boolean() }, 1, 12),
  resizes: some({ at: fc.nat(10), to: between(1, 4) }, 0, 3),
  // A limiter treats the first few priorities that it meets in another way than the rest.
  otherPriorities: fc.constantFrom(0, 31, 100),
});
const cases = ['ran', 'waited', 'held up by the rate', 'stopped in line', 'queue full', 'no longer fits'];

test('a limiter keeps its limits and its order, leaves no room unused, and loses no permit', () =>
  checkModel(scripts, cases, ({ calls, resizes, otherPriorities, ...options }, { check, now, reach, suppressed }) => {
    const limiter = new Limiter(options);
    for (let n = 1; n <= otherPriorities; n++) limiter.withPermit(just(), { priority: -n });
    const { rate = { limit: Infinity, interval: 1 }, maxQueue = Infinity } = options;
    const waiters = new Set<(typeof calls)[number]>();
    const starts = [];
    let justStarted = [];
    let [running, arrivals] = [0, 0];
    // A permit that was granted just before the concurrency fell may still be used.
    let ceiling = limiter.concurrency;
    const inWindow = () => starts.filter((time) => time > now() - rate.interval).length;
    const order = (one, other) => other.priority - one.priority || one.arrival - other.arrival;

    function actor(script) {
      const call = { ...script, failure: new Error('meant') };
      const body = defer(() => {
        check(waiters.delete(call), 'started twice, or after it had left');
        check((running += call.weight) <= ceiling, 'too many permits in use');
        check(inWindow() < rate.limit, 'too many starts in a window');
        starts.push(now());
        justStarted.push(call);
        call.hasStarted = true;
        reach(now() > call.at ? 'waited' : 'ran');
        const work = taking(call.ms).pipe(then(() => (call.fails ? fail(call.failure) : call)));
        return work.pipe(ensure(() => void (running -= call.weight)));
      });
      const arrive = (token) => {
        waiters.add(Object.assign(call, { token, arrival: arrivals++ }));
        return limiter.withPermit(body, { priority: call.priority, weight: call.weight });
      };
      return caller(call, arrive, ({ kind, value, error }) => {
        waiters.delete(call);
        if (kind === 'stopped') {
          check(call.token.stopRequested, "ended by another's stop");
          if (!call.hasStarted) reach('stopped in line');
        } else if (call.hasStarted) check(value === call || error === call.failure, 'a wrong outcome');
        else if (error instanceof QueueFullError) {
          check(waiters.size >= maxQueue && now() === call.at, 'refused with room in the queue');
          reach('queue full');
        } else {
          check(error instanceof RangeError && call.weight > limiter.concurrency, `failed with ${error}`);
          if (now() > call.at) reach('no longer fits');
        }
      });
    }

    const resize = ({ at: time, to }) =>
      at(time, () => {
        ceiling = Math.max(ceiling, to);
        limiter.concurrency = to;
      });

    function atRest() {
      check(limiter.active === running, `active is ${limiter.active}, not ${running}`);
      check(limiter.waiting === waiters.size, `waiting is ${limiter.waiting}, not ${waiters.size}`);
      check(waiters.size <= maxQueue, 'too many wait');
      for (const waiter of waiters) {
        check(!waiter.token.stopRequested && waiter.weight <= limiter.concurrency, 'one waits that should have left');
        const wasBefore = (other) => waiter.at < other.at || waiter.arrival < other.arrival;
        check(!justStarted.some((other) => wasBefore(other) && order(waiter, other) < 0), 'one was overtaken');
      }
      const [next] = [...waiters].sort(order);
      if (next && running + next.weight <= limiter.concurrency) {
        check(inWindow() === rate.limit, 'one waits although there is room');
        reach('held up by the rate');
      }
      [justStarted, ceiling] = [[], limiter.concurrency];
    }

    const atEnd = () => check(limiter.active + limiter.waiting + suppressed.length === 0, 'something is left');
    return { actors: [...calls.map(actor), ...resizes.map(resize)], atRest, atEnd };
  }));
