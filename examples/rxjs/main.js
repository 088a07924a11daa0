// Counts the primes below each number on standard input. A new line stops the count that is under way.
import { createInterface } from 'node:readline';
import { EMPTY, fromEvent, switchMap, takeUntil } from 'rxjs';
import { ensure, portableModule, then } from 'senders';
import { WorkerPool } from 'senders/pool';

// With one thread, an answer to the new input shows that the old computation has ended.
const pool = new WorkerPool({ threads: 1 });
const primes = portableModule(new URL('./primes.js', import.meta.url));

function answer(line) {
  const limit = Number(line);
  if (!/^\s*\d+\s*$/.test(line) || !Number.isSafeInteger(limit)) {
    console.error(`"${line}" is not a whole number below 2^53.`);
    return EMPTY;
  }
  return pool.call(primes.countPrimes, limit).pipe(
    then((count) => `${count} primes below ${limit}`),
    ensure(({ kind }) => void (kind === 'stopped' && console.log(`stopped counting below ${limit}`))),
  );
}

const input = createInterface({ input: process.stdin });
if (process.stdin.isTTY) console.error('Type 10000000000, and then 100 while that runs. Ctrl-D ends.');

fromEvent(input, 'line')
  .pipe(takeUntil(fromEvent(input, 'close')), switchMap(answer))
  .subscribe(console.log);
