import type { Step } from '../core/fiber.js';
import { checkFunction, isThenable, refuseUnrun } from '../util/checks.js';
import { adaptor, drive, type Sequence } from './sequence.js';
import { awaited, into, type Sink } from './sink.js';

/**
 * Turns each item into another. A promise that `callback` returns is awaited; for a sender, use `letEach`.
 *
 * @example
 * ```ts
 * await run(from([1, 2]).pipe(map((x) => x * 2), toArray())); // [2, 4]
 * ```
 */
export function map<T, U>(
  callback: (item: T, index: number) => U,
): <E>(source: Sequence<T, E>) => Sequence<Awaited<U>, E> {
  checkFunction('map', callback);
  return adaptor('map', (source, sink) => {
    let index = 0;
    return drive(source, (item: T) => {
      const result = callback(item, index++);
      return isThenable(result) ? into(awaited(result), sink) : sink(result);
    });
  });
}

/**
 * Keeps the items that a type guard accepts.
 *
 * @example
 * ```ts
 * await run(from([1, 'a']).pipe(filter((x) => typeof x === 'string'), toArray())); // ['a']
 * ```
 */
export function filter<T, U extends T>(
  guard: (item: T, index: number) => item is U,
): <E>(source: Sequence<T, E>) => Sequence<U, E>;
/**
 * Keeps the items for which `predicate`, or the promise that it returns, is truthy.
 *
 * @example
 * ```ts
 * await run(from([1, 2, 3]).pipe(filter((x) => x > 1), toArray())); // [2, 3]
 * ```
 */
export function filter<T>(
  predicate: (item: T, index: number) => unknown,
): <V, E>(source: Sequence<V, E> & Sequence<T, unknown>) => Sequence<V, E>;
export function filter(predicate: (item: unknown, index: number) => unknown): unknown {
  checkFunction('filter', predicate);
  return adaptor('filter', (source, sink) => {
    let index = 0;
    const pass = (item: unknown, keep: unknown): Step | undefined => {
      refuseUnrun('filter', keep, 'Run it in letEach, and filter what that gives.');
      return keep ? sink(item) : undefined;
    };
    const passLater =
      (item: unknown): Sink =>
      (keep) =>
        pass(item, keep);
    return drive(source, (item) => {
      const keep = predicate(item, index++);
      return isThenable(keep) ? into(awaited(keep), passLater(item)) : pass(item, keep);
    });
  });
}

export type Adder = (total: unknown, item: unknown) => unknown;

/** A running total. `initial` is what followed the callback among the user's arguments, and `sink` gets each total. */
export function startTotal(
  callback: Adder,
  initial: readonly unknown[],
  sink?: Sink,
): { add: Sink; read(): unknown[] } {
  let hasTotal = initial.length > 0;
  let [total] = initial;
  const advance: Sink = (next) => {
    total = next;
    return sink?.(next);
  };
  const add: Sink = (item) => {
    if (!hasTotal) {
      hasTotal = true;
      return advance(item);
    }
    const result = callback(total, item);
    return isThenable(result) ? into(awaited(result), advance) : advance(result);
  };
  return { add, read: () => (hasTotal ? [total] : []) };
}

/**
 * With no initial value, the first item is the first total.
 *
 * @example
 * ```ts
 * await run(from([1, 3, 2]).pipe(scan((most, x) => Math.max(most, x)), toArray())); // [1, 3, 3]
 * ```
 */
export function scan<T>(
  callback: (total: T, item: T) => NoInfer<T> | PromiseLike<NoInfer<T>>,
): <E>(source: Sequence<T, E>) => Sequence<T, E>;
/**
 * Gives the running total after each item. A promise that `callback` returns is awaited.
 *
 * @example
 * ```ts
 * await run(from([1, 2, 3]).pipe(scan((sum, x) => sum + x, 0), toArray())); // [1, 3, 6]
 * ```
 */
export function scan<T, A>(
  callback: (total: A, item: T) => A | PromiseLike<A>,
  initial: A,
): <E>(source: Sequence<T, E>) => Sequence<A, E>;
export function scan(callback: Adder, ...initial: unknown[]): unknown {
  checkFunction('scan', callback);
  return adaptor('scan', (source, sink) => drive(source, startTotal(callback, initial, sink).add));
}
