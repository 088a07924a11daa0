import { ensure, intoOutcome, just, justFrom, letValue, sleep, then, timeout, whenAll } from 'senders';
import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { VirtualTime } from 'senders/testing';

/** Virtual time, with the parts for telling what happened when. */
export function timeline(start = 0) {
  const time = new VirtualTime(start);
  const log = [];
  const suppressed = [];
  const note = (what) => void log.push(`${what} at ${time.now() - start}`);
  const show = ({ kind, value, error }) => (kind === 'error' ? error.name : kind === 'value' ? value : kind);
  return {
    time,
    log,
    note,
    suppressed,
    /** Notes its start, and takes `ms`. */
    job: (name, ms = 0) => justFrom(() => note(name)).pipe(letValue(() => (ms > 0 ? sleep(ms) : just()))),
    /** Notes how the sender ends. */
    noted: (name, sender) => sender.pipe(ensure((outcome) => note(`${name}: ${show(outcome)}`))),
    /** Runs the senders side by side, none stopping another, and gives the log. */
    play(...senders) {
      const onSuppressed = (errors) => suppressed.push(...errors);
      time.run(whenAll(senders.map((sender) => sender.pipe(intoOutcome()))), { onSuppressed });
      return log;
    },
  };
}

export const after = (ms, sender) => sleep(ms).pipe(letValue(() => sender));
export const at = (ms, action) => sleep(ms).pipe(then(() => void action()));

/** A pool of the numbers from 1 up. */
export function numbers(options = {}) {
  const destroyed = [];
  let made = 0;
  const pool = new ResourcePool({ size: 1, create: () => ++made, destroy: (n) => void destroyed.push(n), ...options });
  return { pool, destroyed };
}

/** Making a resource takes 10 ms, and destroying it 5. */
export function slowPool(options = {}) {
  const line = timeline();
  let made = 0;
  const create = (n = ++made) => line.job(`create ${n}`, 10).pipe(then(() => n));
  const pool = new ResourcePool({ size: 1, create, destroy: (n) => line.job(`destroy ${n}`, 5), ...options });
  const use = (start, name, ms = 0, patience = Infinity) =>
    after(start, line.noted(name, pool.use((n) => after(ms, just(n))).pipe(timeout(patience))));
  return { ...line, pool, use, close: (ms, options?) => at(ms, () => pool.close(options)) };
}

/** Each makes an object, and gives a function that sends work through it. */
export const services = {
  Limiter() {
    const limiter = new Limiter({ concurrency: 1 });
    return (work) => limiter.withPermit(work);
  },
  'Limiter with a rate'() {
    const limiter = new Limiter({ concurrency: 1, rate: { limit: 1e9, interval: 1 } });
    return (work) => limiter.withPermit(work);
  },
  'Limiter with keys'() {
    const limiter = new Limiter({ perKey: 1 });
    return (work) => limiter.withPermit(work, { key: 'tenant' });
  },
  ResourcePool() {
    const { pool } = numbers();
    return (work) => pool.use(() => work);
  },
  'ResourcePool with validate'() {
    const { pool } = numbers({ validate: () => true });
    return (work) => pool.use(() => work);
  },
  Cache() {
    const cache = new Cache((work) => work, { ttl: 0 });
    return (work) => cache.get(work);
  },
  CircuitBreaker() {
    const breaker = new CircuitBreaker({ failures: Infinity, resetAfter: 1 });
    return (work) => breaker.guard(work);
  },
};
