import { just } from 'senders';
import { Cache, CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { describe, expect, test } from 'vitest';

const nothing = () => {};
const poolOptions = { size: 1, create: nothing, destroy: nothing };

/** For each taker of options: a call of it, and options that are enough. */
const takers = {
  Limiter: [(options) => new Limiter(options), {}],
  'Limiter.withPermit': [(options) => new Limiter().withPermit(just(), options), {}],
  Cache: [(options) => new Cache(nothing, options), {}],
  ResourcePool: [(options) => new ResourcePool(options), poolOptions],
  'ResourcePool.close': [(options) => new ResourcePool(poolOptions).close(options), {}],
  CircuitBreaker: [(options) => new CircuitBreaker(options), { failures: 1, resetAfter: 1 }],
};

const NOT_NUMBERS = ['1', null, true, 1n, {}, nothing];
const numeric = (right, outOfRange) => ({ right, outOfRange: [NaN, ...outOfRange], wrongType: NOT_NUMBERS });
const count = numeric([1, Infinity], [0, -1, 1.5, -Infinity, 2 ** 53]);
const countFromZero = numeric([0, 1, Infinity], [-1, 0.5]);
const time = numeric([0, 0.5, Infinity], [-1, -Infinity]);
const anyNumber = numeric([-1, 0.5, Infinity], []);
const callback = { right: [nothing, async () => {}], outOfRange: [], wrongType: [null, 1, just(), function* () {}] };

const settings = {
  Limiter: { concurrency: count, maxQueue: countFromZero, perKey: count },
  'Limiter.withPermit': { priority: anyNumber, weight: numeric([1, 1e6], [0, -1, 0.5, Infinity]) },
  Cache: { ttl: time, capacity: count, staleFor: time },
  ResourcePool: {
    size: count,
    create: callback,
    destroy: callback,
    validate: callback,
    reuse: callback,
    idleTimeout: time,
    maxQueue: countFromZero,
  },
  'ResourcePool.close': { timeout: anyNumber },
  CircuitBreaker: { failures: count, resetAfter: time, when: callback },
};

function expectChecked(call, prefix, name, { right, outOfRange, wrongType }) {
  const message = expect.stringMatching(new RegExp(`^${prefix}: (expected )?${name} `));
  const refusal = (type) => expect.objectContaining({ name: type, message });
  for (const value of right) expect(() => call(value)).not.toThrow();
  for (const value of outOfRange) expect(() => call(value)).toThrow(refusal('RangeError'));
  for (const value of wrongType) expect(() => call(value)).toThrow(refusal('TypeError'));
}

describe.each(Object.keys(takers))('%s', (taker) => {
  const [call, enough] = takers[taker];

  test.each(Object.keys(settings[taker]))('checks %s', (name) => {
    const { right, outOfRange, wrongType } = settings[taker][name];
    const values =
      name in enough
        ? { right, outOfRange, wrongType: [undefined, ...wrongType] }
        : { right: [undefined, ...right], outOfRange, wrongType };
    expectChecked((value) => call({ ...enough, [name]: value }), taker, name, values);
  });

  test('refuses a misspelt option, and lists the right ones', () => {
    const [first] = Object.keys(settings[taker]);
    expect(() => call({ ...enough, max: 1 })).toThrow(`${taker}: there is no option "max". The options are: ${first}`);
  });

  test.each([5, null, 'fast'])('refuses %o for its options', (options) => {
    expect(() => call(options)).toThrow(`${taker}: expected options to be {`);
  });
});

test('a rate needs both its parts, and nothing else', () => {
  const withRate = (rate) => new Limiter({ rate });
  const required = (values) => ({ ...values, wrongType: [undefined, ...values.wrongType] });
  expectChecked((limit) => withRate({ limit, interval: 1 }), 'Limiter', 'rate.limit', required(count));
  const interval = required(numeric([0.5], [0, -1, Infinity]));
  expectChecked((interval) => withRate({ limit: 1, interval }), 'Limiter', 'rate.interval', interval);
  expect(() => withRate(10)).toThrow('Limiter: expected rate to be { limit, interval }, but got 10.');
  expect(() => withRate({ limit: 1, interval: 1, burst: 2 })).toThrow('there is no option "burst"');
});

test('a wrong concurrency is refused when it is set, and changes nothing', () => {
  const limiter = new Limiter();
  expectChecked((value) => (limiter.concurrency = value), 'Limiter', 'concurrency', { ...count, right: [3] });
  expect(limiter.concurrency).toBe(3);
});

test('a callback has to be a function that runs', () => {
  for (const onChange of callback.wrongType) {
    expect(() => new CircuitBreaker({ failures: 1, resetAfter: 1, onChange })).toThrow(TypeError);
  }
  expectChecked((load) => new Cache(load), 'Cache', 'load', callback);
  expectChecked((use) => new ResourcePool(poolOptions).use(use), 'ResourcePool.use', 'the callback', callback);
});

test.each([Promise.resolve(), undefined])('%o is no sender, and the error names fromPromise', (work) => {
  expect(() => new Limiter().withPermit(work)).toThrow(/^Limiter.withPermit: expected a sender.*fromPromise/);
  const breaker = new CircuitBreaker({ failures: 1, resetAfter: 1 });
  expect(() => breaker.guard(work)).toThrow(/^CircuitBreaker.guard: expected a sender.*fromPromise/);
});
