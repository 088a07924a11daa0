// Every library is given the same async work. Our callers are measured both as children of one `whenAll`, as in a batch,
// and with a `run` each, as requests are.
import { beats, oneByOne, range, sum, sumBelow } from './drive.js';

const LIMIT = 16;
const KEYS = 1000;
const HOUR = 3_600_000;

const priorityOf = (n) => (n * 7) % 10;

/** All callers come at once. The work fails if more than the limit are inside it. */
function crowd(size, call, close, all = (calls) => Promise.all(calls)) {
  const items = range(size);
  let inside = 0;
  async function work(n) {
    if (++inside > LIMIT) throw new Error('The limit was exceeded.');
    await undefined;
    inside--;
    return n;
  }
  return { run: () => all(items.map((n) => call(n, work))).then(sum), close };
}

/** `make` gives a function from a caller's number and work to a sender, and perhaps one that closes. */
function bothWays(make) {
  const load = async () => [await import('senders'), await import('senders/service')];
  return {
    async senders(size) {
      const [senders, service] = await load();
      const [call, close] = make(senders, service);
      return crowd(size, call, close, (calls) => senders.run(senders.whenAll(calls)));
    },
    async 'senders with a run each'(size) {
      const [senders, service] = await load();
      const [call, close] = make(senders, service);
      return crowd(size, (n, work) => senders.run(call(n, work)), close);
    },
  };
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
      ...bothWays(({ fromPromise }, { Limiter }) => {
        const limiter = new Limiter({ concurrency: LIMIT });
        return [
          (n, work) =>
            limiter.withPermit(
              fromPromise(() => work(n)),
              { priority: priorityOf(n) },
            ),
        ];
      }),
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
      ...bothWays((_, { ResourcePool }) => {
        const pool = new ResourcePool({ size: LIMIT, create: async () => ({}), destroy: async () => {} });
        return [(n, work) => pool.use(() => work(n)), () => pool.close()];
      }),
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
