// These run on the threads of a pool.
import { just, then } from 'senders';
import { traced } from 'senders/otel';

function isPrime(n) {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return n > 1;
}

/** It has no effect but its result, so it is safe to run twice. */
export function countPrimes({ from, to }) {
  let primes = 0;
  for (let n = from; n < to; n++) if (isPrime(n)) primes++;
  return { primes, pid: process.pid };
}

export const countInSpan = (range) => just(range).pipe(then(countPrimes), traced(`count ${range.from} to ${range.to}`));

export const setUpThread = async () => (await import('./tracing.js')).recordSpans('worker');
