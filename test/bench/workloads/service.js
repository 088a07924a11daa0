// Each caller is a request of its own, so on our side it has its own `run`. All do the same async work.
import { beats, oneByOne, range, sum, sumBelow } from './drive.js';

const LIMIT = 16;
const KEYS = 1000;
const HOUR = 3_600_000;

const priorityOf = (n) => (n * 7) % 10;

/** All callers come at once. The work fails if more than the limit are inside it. */
function crowd(size, call, close) {
  const items = range(size);
  let inside = 0;
  async function work(n) {
    if (++inside > LIMIT) throw new Error('The limit was exceeded.');
    await undefined;
    inside--;
    return n;
  }
  return { run: () => Promise.all(items.map((n) => call(n, work))).then(sum), close };
}

/** A second load of any key gives a wrong value, so every timed call is a hit. */
function loadOnce() {
  const loaded = new Set();
  return async (key) => (loaded.has(key) ? NaN : (loaded.add(key), Number(key.slice(4))));
}

const keys = range(KEYS).map((n) => `key-${n}`);

export const serviceWorkloads = [
  {
    name: 'A limiter with priorities and 10,000 waiters',
    per: 'waiter',
    size: 10_000,
    expected: sumBelow,
    targets: [beats(2, 'p-queue')],
    contenders: {
      async senders(size) {
        const [{ fromPromise, run }, { Limiter }] = [await import('senders'), await import('senders/service')];
        const limiter = new Limiter({ concurrency: LIMIT });
        const call = (n, work) =>
          run(
            limiter.withPermit(
              fromPromise(() => work(n)),
              { priority: priorityOf(n) },
            ),
          );
        return crowd(size, call);
      },
      async 'p-queue'(size) {
        const queue = new (await import('p-queue')).default({ concurrency: LIMIT });
        return crowd(size, (n, work) => queue.add(() => work(n), { priority: priorityOf(n) }));
      },
    },
  },
  {
    name: 'A resource pool with 10,000 waiters',
    per: 'waiter',
    size: 10_000,
    expected: sumBelow,
    targets: [beats(2, 'generic-pool')],
    contenders: {
      async senders(size) {
        const [{ run }, { ResourcePool }] = [await import('senders'), await import('senders/service')];
        const pool = new ResourcePool({ size: LIMIT, create: async () => ({}), destroy: async () => {} });
        return crowd(
          size,
          (n, work) => run(pool.use(() => work(n))),
          () => pool.close(),
        );
      },
      async 'generic-pool'(size) {
        const { createPool } = (await import('generic-pool')).default;
        const pool = createPool({ create: async () => ({}), destroy: async () => {} }, { max: LIMIT });
        return crowd(
          size,
          (n, work) => pool.use(() => work(n)),
          () => pool.drain().then(() => pool.clear()),
        );
      },
    },
  },
  {
    name: 'A cache hit',
    per: 'hit',
    size: KEYS,
    expected: (size) => sumBelow(KEYS) * (size / KEYS),
    targets: [beats(0.5, 'lru-cache')],
    contenders: {
      async senders(size) {
        const [{ run }, { Cache }] = [await import('senders'), await import('senders/service')];
        const cache = new Cache(loadOnce(), { ttl: HOUR, capacity: KEYS });
        return oneByOne(size, (n) => run(cache.get(keys[n % KEYS])));
      },
      async 'lru-cache'(size) {
        const cache = new (await import('lru-cache')).LRUCache({ fetchMethod: loadOnce(), ttl: HOUR, max: KEYS });
        return oneByOne(size, (n) => cache.fetch(keys[n % KEYS]));
      },
    },
  },
];
