import { setMaxListeners } from 'node:events';
import { beats, oneByOne, range, sum, sumBelow } from './drive.js';

const LIMIT = 16;
const HOUR = 3_600_000;

const effect = async () => (await import('effect')).Effect;

/** Each child counts its own cleanup, which shows that all had started and all were cancelled. */
function cancelling(size, startAndCancel) {
  const items = range(size);
  let cleanups;
  const cleanUp = () => void cleanups++;
  return {
    async run() {
      cleanups = 0;
      await startAndCancel(items, cleanUp);
      return cleanups;
    },
  };
}

/** A critical section that waits in the middle, and so loses updates unless the lock holds. */
function contending(size, runAll) {
  const items = range(size);
  return {
    async run() {
      const counter = { value: 0 };
      await runAll(items, counter);
      return counter.value;
    },
  };
}

export const concurrencyWorkloads = [
  {
    name: 'whenAll over 1,000 scheduler hops',
    per: 'child',
    size: 1000,
    expected: sumBelow,
    targets: [beats(0.67, 'Promise.all'), beats(3, 'Effect')],
    contenders: {
      async senders(size) {
        const { microtaskScheduler, run, schedule, then, whenAll } = await import('senders');
        const items = range(size);
        return {
          run: () => run(whenAll(items.map((n) => schedule(microtaskScheduler).pipe(then(() => n))))).then(sum),
        };
      },
      'Promise.all'(size) {
        const items = range(size);
        return { run: () => Promise.all(items.map((n) => Promise.resolve().then(() => n))).then(sum) };
      },
      async Effect(size) {
        const { all, map, runPromise, yieldNow } = await effect();
        const items = range(size);
        const options = { concurrency: 'unbounded' };
        return {
          run: () =>
            runPromise(
              all(
                items.map((n) => map(yieldNow, () => n)),
                options,
              ),
            ).then(sum),
        };
      },
    },
  },
  {
    name: 'Start and cancel 1,000 waiting children',
    per: 'child',
    size: 1000,
    expected: (size) => size,
    targets: [beats(2, 'Effect'), beats(10, 'AbortController', 'AbortController each')],
    contenders: {
      async senders(size) {
        const { ensure, just, never, run, whenAll, whenAny } = await import('senders');
        return cancelling(size, (items, cleanUp) =>
          run(whenAny(whenAll(items.map(() => never().pipe(ensure(cleanUp)))), just())),
        );
      },
      async Effect(size) {
        const { all, ensuring, never, race, runPromise, succeed, sync } = await effect();
        return cancelling(size, (items, cleanUp) => {
          const children = items.map(() => ensuring(never, sync(cleanUp)));
          return runPromise(race(all(children, { concurrency: 'unbounded' }), succeed()));
        });
      },
      AbortController: (size) =>
        cancelling(size, (items, cleanUp) => {
          const controller = new AbortController();
          setMaxListeners(0, controller.signal);
          const children = items.map(() => untilAborted(controller.signal, cleanUp));
          controller.abort('cancelled');
          return Promise.all(children);
        }),
      'AbortController each': (size) =>
        cancelling(size, (items, cleanUp) => {
          const controllers = items.map(() => new AbortController());
          const children = controllers.map(({ signal }) => untilAborted(signal, cleanUp));
          for (const controller of controllers) controller.abort('cancelled');
          return Promise.all(children);
        }),
    },
  },
  {
    name: `mapConcurrent, ${LIMIT} at a time`,
    per: 'item',
    size: 1000,
    expected: sumBelow,
    targets: [beats(1.5, 'p-map')],
    contenders: {
      // The same async mapper for both.
      async senders(size) {
        const { mapConcurrent, run } = await import('senders');
        const items = range(size);
        return { run: () => run(mapConcurrent(items, async (n) => n, { concurrency: LIMIT })).then(sum) };
      },
      async 'p-map'(size) {
        const pMap = (await import('p-map')).default;
        const items = range(size);
        return { run: () => pMap(items, async (n) => n, { concurrency: LIMIT }).then(sum) };
      },
    },
  },
  {
    name: 'A mutex with 1,000 contenders',
    per: 'contender',
    size: 1000,
    expected: (size) => size,
    targets: [beats(5, 'async-mutex')],
    contenders: {
      async senders(size) {
        const { defer, microtaskScheduler, Mutex, run, schedule, then, whenAll } = await import('senders');
        const mutex = new Mutex();
        return contending(size, (items, counter) => {
          const section = () => {
            const seen = counter.value;
            return schedule(microtaskScheduler).pipe(then(() => (counter.value = seen + 1)));
          };
          return run(whenAll(items.map(() => mutex.withLock(defer(section)))));
        });
      },
      async 'async-mutex'(size) {
        const mutex = new (await import('async-mutex')).Mutex();
        return contending(size, (items, counter) => {
          const section = async () => {
            const seen = counter.value;
            await undefined;
            counter.value = seen + 1;
          };
          return Promise.all(items.map(() => mutex.runExclusive(section)));
        });
      },
    },
  },
  {
    name: 'A timeout that does not fire',
    per: 'timeout',
    size: 1000,
    expected: sumBelow,
    targets: [beats(1, 'Promise.race')],
    contenders: {
      // The same async work for both, so that the timer is really set while it waits.
      async senders(size) {
        const { justFrom, run, timeout } = await import('senders');
        return oneByOne(size, (n) => run(justFrom(async () => n).pipe(timeout(HOUR))));
      },
      'Promise.race': (size) => oneByOne(size, (n) => raceWithTimer((async () => n)())),
    },
  },
];

function untilAborted(signal, cleanUp) {
  return new Promise((resolve) => signal.addEventListener('abort', () => resolve(cleanUp()), { once: true }));
}

async function raceWithTimer(work) {
  let timer;
  try {
    return await Promise.race([work, new Promise((_, reject) => (timer = setTimeout(reject, HOUR)))]);
  } finally {
    clearTimeout(timer);
  }
}
