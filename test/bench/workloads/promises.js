// Work that waits for other people's promises. They settle at once, so that only the library's own cost shows.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setMaxListeners } from 'node:events';
import { beats, inFlight, sumBelow } from './drive.js';

const QUERIES = 10;
const AT_ONCE = 200;
const ATTEMPTS = 3;
const DEADLINE_MS = 30_000;

const query = async (n) => n;

/** Uses its signal as an HTTP client does. */
async function callService(n, signal) {
  signal.throwIfAborted();
  const onAbort = () => {};
  signal.addEventListener('abort', onAbort);
  try {
    return await query(n);
  } finally {
    signal.removeEventListener('abort', onAbort);
  }
}

/** The same generator serves both libraries. */
const querying = (awaiting) =>
  function* (n) {
    let total = 0;
    for (let round = 0; round < QUERIES; round++) total += yield* awaiting(() => query(n));
    return total;
  };

/** One for all requests, as a server's shutdown signal is. */
function outerSignal() {
  const { signal } = new AbortController();
  setMaxListeners(0, signal);
  return signal;
}

async function retryByHand(n, signal) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await callService(n, signal);
    } catch (error) {
      if (attempt === ATTEMPTS || signal.aborted) throw error;
    }
  }
}

async function requestByHand(n, outer, serveInStore) {
  outer.throwIfAborted();
  const controller = new AbortController();
  const onAbort = () => controller.abort(outer.reason);
  outer.addEventListener('abort', onAbort);
  const timer = setTimeout(() => controller.abort(new Error('Timed out.')), DEADLINE_MS);
  try {
    if (serveInStore !== undefined) return await serveInStore(n, controller.signal);
    const id = await query(n);
    let total = 0;
    for (let call = 0; call < 3; call++) total += await retryByHand(id, controller.signal);
    return total;
  } finally {
    clearTimeout(timer);
    outer.removeEventListener('abort', onAbort);
  }
}

/** The request as one async function, which leaves only the deadline and the outer signal to the library. */
async function serve(n, signal) {
  const id = await query(n);
  let total = 0;
  for (let call = 0; call < 3; call++) total += await retryByHand(id, signal);
  return total;
}

/** The same with nothing passed down: each leaf asks for the signal. */
async function serveAmbient(n, currentSignal) {
  const id = await query(n);
  let total = 0;
  for (let call = 0; call < 3; call++) total += await retryByHand(id, currentSignal());
  return total;
}

function requestsByHand(size) {
  const signal = outerSignal();
  return inFlight(AT_ONCE, size, (n) => requestByHand(n, signal));
}

async function requestsInScopes(size) {
  const { run, timeout, withScope } = await import('senders');
  const outer = { signal: outerSignal() };
  const handle = (n) => withScope(({ signal }) => serve(n, signal)).pipe(timeout(DEADLINE_MS));
  return inFlight(AT_ONCE, size, (n) => run(handle(n), outer));
}

export const promiseWorkloads = [
  {
    name: `A task that awaits ${QUERIES} promises, ${AT_ONCE} at once`,
    per: 'task',
    size: 2000,
    expected: (size) => QUERIES * sumBelow(size),
    targets: [beats(1.5, 'Effect', 'Effect.gen')],
    contenders: {
      async senders(size) {
        const { fromPromise, run, taskFn } = await import('senders');
        const handle = taskFn(querying(fromPromise));
        return inFlight(AT_ONCE, size, (n) => run(handle(n)));
      },
      async Effect(size) {
        const { fnUntraced, promise, runPromise } = (await import('effect')).Effect;
        const handle = fnUntraced(querying(promise));
        return inFlight(AT_ONCE, size, (n) => runPromise(handle(n)));
      },
      async 'Effect.gen'(size) {
        const { gen, promise, runPromise } = (await import('effect')).Effect;
        const body = querying(promise);
        return inFlight(AT_ONCE, size, (n) => runPromise(gen(() => body(n))));
      },
      'async function': (size) =>
        inFlight(AT_ONCE, size, async (n) => {
          let total = 0;
          for (let round = 0; round < QUERIES; round++) total += await query(n);
          return total;
        }),
    },
  },
  {
    name: 'A request with promises, retries, a timeout and a signal',
    per: 'request',
    size: 2000,
    expected: (size) => 3 * sumBelow(size),
    targets: [beats(0.5, 'by hand')],
    contenders: {
      async senders(size) {
        const { fromPromise, retry, run, taskFn, timeout } = await import('senders');
        const handle = taskFn(function* (n) {
          const id = yield* fromPromise(() => query(n));
          let total = 0;
          for (let call = 0; call < 3; call++) {
            total += yield* fromPromise((signal) => callService(id, signal)).pipe(retry({ attempts: ATTEMPTS }));
          }
          return total;
        });
        const signal = outerSignal();
        return inFlight(AT_ONCE, size, (n) => run(handle(n).pipe(timeout(DEADLINE_MS)), { signal }));
      },
      'by hand': requestsByHand,
    },
  },
  {
    name: 'A request as one async function in a scope',
    per: 'request',
    size: 2000,
    expected: (size) => 3 * sumBelow(size),
    targets: [beats(parseInt(process.versions.node) < 24 ? 0.5 : 0.34, 'by hand')],
    contenders: { senders: requestsInScopes, 'by hand': requestsByHand },
  },
  {
    name: 'A request in a scope, with an ambient signal',
    per: 'request',
    size: 2000,
    expected: (size) => 3 * sumBelow(size),
    targets: [],
    contenders: {
      async senders(size) {
        const { currentSignal, run, timeout, withScope } = await import('senders');
        const outer = { signal: outerSignal(), ambient: true };
        const handle = (n) => withScope(() => serveAmbient(n, currentSignal)).pipe(timeout(DEADLINE_MS));
        return inFlight(AT_ONCE, size, (n) => run(handle(n), outer));
      },
      'with the signal passed': requestsInScopes,
      'by hand, with AsyncLocalStorage'(size) {
        const [outer, storage] = [outerSignal(), new AsyncLocalStorage()];
        const currentSignal = () => storage.getStore();
        const serveIn = (n, signal) => storage.run(signal, serveAmbient, n, currentSignal);
        return inFlight(AT_ONCE, size, (n) => requestByHand(n, outer, serveIn));
      },
    },
  },
  {
    name: 'Awaiting runs in one scope',
    per: 'run',
    size: 20_000,
    expected: sumBelow,
    targets: [],
    contenders: {
      async senders(size) {
        const { fromPromise, run, withScope } = await import('senders');
        const body = (scope) => inFlight(AT_ONCE, size, (n) => scope.run(fromPromise(() => query(n)))).run();
        return { run: () => run(withScope(body)) };
      },
      async 'outside a scope'(size) {
        const { fromPromise, run } = await import('senders');
        return inFlight(AT_ONCE, size, (n) => run(fromPromise(() => query(n))));
      },
    },
  },
];
