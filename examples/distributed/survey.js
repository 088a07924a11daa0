// This runs on the main thread of a worker process.
import { portableModule, then, whenAll } from 'senders';
import { traced } from 'senders/otel';
import { WorkerPool } from 'senders/pool';

const steps = portableModule(new URL('./steps.js', import.meta.url));

export const pool = new WorkerPool({ threads: 1, setup: steps.setUpThread });

/** Counts each half of a range on the pool. */
export function countByHalves({ from, to }) {
  const middle = Math.floor((from + to) / 2);
  const [lower, upper] = [
    { from, to: middle },
    { from: middle, to },
  ].map((half) => pool.call(steps.countInSpan, half));
  return whenAll(lower, upper).pipe(
    then(([a, b]) => a.primes + b.primes),
    traced('count by halves'),
  );
}
