// This runs on a worker thread.
import { currentStopToken } from 'senders';

function isPrime(n) {
  for (let divisor = 2; divisor * divisor <= n; divisor++) if (n % divisor === 0) return false;
  return true;
}

/** Counts the primes below `limit`. It polls its stop token, so that a stop frees the thread. */
export function countPrimes(limit) {
  const token = currentStopToken();
  let count = 0;
  for (let n = 2; n < limit; n++) {
    if (token.stopRequested) token.signal.throwIfAborted();
    if (isPrime(n)) count++;
  }
  return count;
}
