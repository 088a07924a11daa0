import { sleep } from '../algorithms/sleep.js';
import { allOf } from '../algorithms/when-all.js';
import { toStep } from '../core/sender.js';
import { checkDelay } from '../util/checks.js';
import { makeSequence, type Sequence } from './sequence.js';
import { DONE, into, loop } from './sink.js';

/**
 * Counts from 0, one item every `ms` milliseconds, the first after `ms`. The consumer's time counts towards the next wait.
 * One that takes longer gets the next number at once, and no burst after it.
 *
 * @example
 * ```ts
 * await run(interval(5).pipe(take(2), toArray())); // [0, 1]
 * ```
 */
export function interval(ms: number): Sequence<number> {
  checkDelay('interval', 'ms', ms);
  const pause = toStep('interval', sleep(ms));
  return makeSequence((sink) => {
    let count = 0;
    const tick = allOf({ steps: [pause, into(DONE, () => sink(count++))], keys: undefined });
    return into(pause, () => loop(() => tick));
  });
}
