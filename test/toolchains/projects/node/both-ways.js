// Mixes what `import` and `require` give, and prints what came of it.
import { createRequire } from 'node:module';
import * as imported from 'senders';
import * as importedPool from 'senders/pool';
import * as importedSequence from 'senders/sequence';

const require = createRequire(import.meta.url);
const a = { ...imported, ...importedPool, ...importedSequence };
const b = { ...require('senders'), ...require('senders/pool'), ...require('senders/sequence') };

async function mix(one, other) {
  const pool = new one.WorkerPool({ threads: 1 });
  const square = other.portable((x) => x * x);
  const mutex = new one.Mutex();
  const timedOut = other.never().pipe(one.timeout(1));
  const lost = pool.call(other.portable(() => process.exit(1)));
  return [
    other.syncWait(
      one.whenAll(other.sleep(1).pipe(one.then(() => 'slept')), other.on(pool, other.just(7).pipe(other.then(square)))),
    ),
    await other.run(mutex.withLock(other.from([1, 2]).pipe(one.toArray()))),
    await one.run(timedOut.pipe(other.letError(other.TimeoutError, () => one.just('caught')))),
    await other.run(lost).catch((error) => error instanceof other.WorkerLostError),
  ];
}

console.log(JSON.stringify({ isOneCopy: a.just === b.just, results: [await mix(a, b), await mix(b, a)] }));
