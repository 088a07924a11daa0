import { round } from '../algorithms/checkpoint.js';
import type { Step } from '../core/fiber.js';
import { isOutletSink, Outlet, Producers } from './outlet.js';
import { drive, makeSequence, toSequence, type Sequence } from './sequence.js';
import { into, type Sink } from './sink.js';

/**
 * Gives the source's items, and then those of each of `others`, which starts when the one before has ended.
 *
 * @example
 * ```ts
 * await run(from([1]).pipe(concat(from([2]), from([3])), toArray())); // [1, 2, 3]
 * ```
 */
export function concat<S extends Sequence<unknown, unknown>[]>(
  ...others: S
): <T, E>(source: Sequence<T, E>) => Sequence<T | S[number]['~sequence']['item'], E | S[number]['~sequence']['error']> {
  const rest = others.map((other) => toSequence('concat', other));
  return (source) => {
    const all = [toSequence('concat', source), ...rest];
    const partsFrom = (index: number, sink: Sink): Step => {
      const part = drive(all[index], sink);
      // Nothing waits behind the last part, so pages that each lead to the next keep none that they have passed.
      return index === rest.length ? part : into(part, () => round(partsFrom(index + 1, sink)));
    };
    // The first starts even under a stop, as the source of any adaptor does, so that an open stream is closed.
    return makeSequence((sink) => partsFrom(0, sink), all);
  };
}

/**
 * Runs the source and `others` side by side, and gives their items as they come. Each is at most one item ahead of the
 * consumer. One that fails stops the rest.
 *
 * @example
 * ```ts
 * await run(interval(2).pipe(merge(interval(3)), take(4), toArray()));
 * ```
 */
export function merge<S extends Sequence<unknown, unknown>[]>(
  ...others: S
): <T, E>(source: Sequence<T, E>) => Sequence<T | S[number]['~sequence']['item'], E | S[number]['~sequence']['error']> {
  const rest = others.map((other) => toSequence('merge', other));
  return (source) => {
    const all = [toSequence('merge', source), ...rest];
    return makeSequence((sink, fiber) => {
      const way = isOutletSink(sink) ? sink : new Outlet(fiber, sink).sink;
      new Producers(fiber).forkAll(all.map((each) => drive(each, way)));
    }, all);
  };
}
