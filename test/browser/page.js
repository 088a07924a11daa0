// Runs in the browser. What `result` resolves with goes back to the test as JSON.
import { Channel, ensure, eventLoopScheduler, just, never, on, repeat, run, sleep, stopWhen } from 'senders';
import { currentSignal, fromPromise, justError, Mutex } from 'senders';
import { portable, syncWait, task, then, timeout, whenAll, withScope } from 'senders';
import { batch, emit, filter, from, generate, interval, letEach, map, take } from 'senders/sequence';
import { toArray, toReadableStream } from 'senders/sequence';

const nameOf = (error) => error.name;

/** A page may not block, so there `syncWait` can only run work that never has to sleep. */
function block() {
  const answer = syncWait(on(eventLoopScheduler, just(42)));
  try {
    syncWait(sleep(10_000));
  } catch (error) {
    return [answer, error.name, error.message.includes('await run(sender)')];
  }
}

/** An async function in a scope, which is stopped while it has one of everything. */
async function inScope() {
  const log = [];
  const noting = (word) => never().pipe(ensure(() => log.push(word)));
  const body = async ({ signal, run: runHere, spawn, acquire }) => {
    spawn(noting('daemon'), { daemon: true });
    await runHere(acquire(just('resource'), (resource) => log.push(resource)));
    log.push(await runHere(justError('caught')).catch((error) => error));
    let cancel;
    const call = fromPromise(() => new Promise((_, reject) => (cancel = reject)), {
      cancel: () => cancel(log.push('cancel')),
    });
    await Promise.all([run(noting('run'), { signal }), runHere(call), trigger.abort()]);
  };
  const trigger = new AbortController();
  log.push(await run(new Mutex().withLock(body), { signal: trigger.signal }).catch(nameOf));
  log.push(await run(withScope((scope) => void scope.run(justError('unheard')))).catch((error) => error));
  log.push(await run(just(), { ambient: true }).catch((error) => error.message.includes('AsyncLocalStorage')));
  return [...log, typeof currentSignal()];
}

async function main() {
  const cleaned = [];
  const naturals = generate(function* () {
    try {
      for (let n = 1; ; n++) yield* emit(n);
    } finally {
      cleaned.push('generator');
    }
  });
  const oddSquares = naturals.pipe(
    filter((n) => n % 2 === 1),
    letEach((n) => sleep(n % 3).pipe(then(() => n * n)), { concurrency: 3, ordered: true }),
    take(4),
    batch({ size: 2 }),
    toArray(),
  );
  const messages = withScope((scope) =>
    task(function* () {
      const channel = new Channel(1);
      scope.spawn(whenAll(channel.send('a'), channel.send('b')).pipe(ensure(() => channel.close())));
      return yield* from(channel).pipe(toArray());
    }),
  );
  const answer = on(eventLoopScheduler, just(21).pipe(then((x) => x * 2)));
  const ticks = interval(1).pipe(
    map((_, index) => index),
    take(3),
  );
  const aborted = never().pipe(
    ensure(() => void cleaned.push('never')),
    stopWhen(AbortSignal.timeout(1)),
  );
  return {
    ...(await run(whenAll({ answer, oddSquares, messages }))),
    throughWebStream: await run(from(toReadableStream(ticks)).pipe(toArray())),
    endlessLoop: await run(just().pipe(repeat(), timeout(10))).catch(nameOf),
    aborted: await run(aborted).catch(nameOf),
    cleaned,
    portable: await run(just(7).pipe(then(portable((x) => x * x)))),
    blocking: block(),
    inScope: await inScope(),
    nodeGlobals: ['process', 'Buffer', 'setImmediate', 'SharedArrayBuffer'].filter((name) => name in globalThis),
  };
}

export const result = main();
