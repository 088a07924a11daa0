import { just, justError, justStopped, letValue, never, run, sleep } from 'senders';
import { CircuitBreaker, Limiter, ResourcePool } from 'senders/service';
import { expect, test } from 'vitest';
import { observe } from '../support/observe.js';

const poolOf = (options) => new ResourcePool({ size: 1, create: () => 1, destroy() {}, ...options });

/** Each gives a sender that the service refuses. */
const refusals = {
  'a full limiter'(limiter = new Limiter({ concurrency: 1, maxQueue: 0 })) {
    observe(limiter.withPermit(never()));
    return limiter.withPermit(just());
  },
  'a weight that no longer fits'(limiter = new Limiter({ concurrency: 2 })) {
    const heavy = limiter.withPermit(just(), { weight: 2 });
    limiter.concurrency = 1;
    return heavy;
  },
  'an open circuit'(breaker = new CircuitBreaker({ failures: 1, resetAfter: 1e6 })) {
    observe(breaker.guard(justError('down')));
    return breaker.guard(just());
  },
  'a full pool'(pool = poolOf({ maxQueue: 0 })) {
    observe(pool.use(never));
    return pool.use(just);
  },
  'a closed pool': (pool = poolOf({})) => (pool.close(), pool.use(just)),
  'a create that ends stopped': () => poolOf({ create: justStopped }).use(just),
};

test.each(Object.entries(refusals))('the error of %s names whoever awaits it', async (_, refuse) => {
  const refused = refuse();
  async function handleOrder() {
    await run(sleep(1).pipe(letValue(() => refused)));
  }
  expect(await handleOrder().catch((error) => error.stack)).toContain('handleOrder');
});
