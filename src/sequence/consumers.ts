import { beginAttempt } from '../algorithms/one-shot.js';
import { mapValue } from '../algorithms/plumbing.js';
import type { Fiber, Step } from '../core/fiber.js';
import type { ErrorOf, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { checkAction, checkFunction } from '../util/checks.js';
import { drive, toSequence, type BuiltInSequence, type Sequence } from './sequence.js';
import { endOf } from './sink.js';
import { take } from './take.js';
import { startTotal, type Adder } from './transform.js';

/** A consumer whose `start` is called at each start. */
export function consumer(
  caller: string,
  start: (source: BuiltInSequence, fiber: Fiber) => Step,
): (source: unknown) => Sender<never> {
  return (given) => {
    const source = toSequence(caller, given);
    return makeLeaf((fiber) => {
      beginAttempt(fiber);
      return start(source, fiber);
    }, undefined);
  };
}

/**
 * A sender that calls `callback` for each item. The next item waits for the sender or promise that it returns.
 *
 * @example
 * ```ts
 * await run(from(['a', 'b']).pipe(forEach((item) => console.log(item))));
 * ```
 */
export function forEach<T, R>(
  callback: (item: T, index: number) => R,
): <E>(source: Sequence<T, E>) => Sender<void, E | ErrorOf<R>> {
  checkAction('forEach', callback);
  return consumer('forEach', (source) => {
    let index = 0;
    const visiting = drive(source, (item: T) => endOf('forEach', callback(item, index++)));
    return mapValue(visiting, () => undefined);
  });
}

/**
 * With no initial value, the total starts as the first item. If there is none, it fails with a `TypeError`.
 *
 * @example
 * ```ts
 * await run(from([1, 3, 2]).pipe(reduce((most, x) => Math.max(most, x)))); // 3
 * ```
 */
export function reduce<T>(
  callback: (total: T, item: T) => NoInfer<T> | PromiseLike<NoInfer<T>>,
): <E>(source: Sequence<T, E>) => Sender<T, E>;
/**
 * A sender of the total of all items. A promise that `callback` returns is awaited.
 *
 * @example
 * ```ts
 * await run(from([1, 2, 3]).pipe(reduce((sum, x) => sum + x, 0))); // 6
 * ```
 */
export function reduce<T, A>(
  callback: (total: A, item: T) => A | PromiseLike<A>,
  initial: A,
): <E>(source: Sequence<T, E>) => Sender<A, E>;
export function reduce(callback: Adder, ...initial: unknown[]): unknown {
  checkFunction('reduce', callback);
  return consumer('reduce', (source) => {
    const total = startTotal(callback, initial);
    return mapValue(drive(source, total.add), () => {
      const last = total.read();
      if (last.length > 0) return last[0];
      throw new TypeError(
        'reduce: the sequence has no items, and there is no initial value. Pass one after the callback.',
      );
    });
  });
}

function collect(source: BuiltInSequence, finish: (items: unknown[]) => unknown): Step {
  const items: unknown[] = [];
  const collecting = drive(source, (item) => void items.push(item));
  return mapValue(collecting, () => finish(items));
}

/**
 * A sender of all the items.
 *
 * @example
 * ```ts
 * await run(from(new Set([1, 2])).pipe(toArray())); // [1, 2]
 * ```
 */
export function toArray(): <T, E>(source: Sequence<T, E>) => Sender<T[], E> {
  return consumer('toArray', (source) => collect(source, (items) => items));
}

/**
 * A sender of the first item, or of `undefined` if there is none. It closes the source before it completes.
 *
 * @example
 * ```ts
 * await run(interval(1).pipe(first())); // 0
 * ```
 */
export function first(): <T, E>(source: Sequence<T, E>) => Sender<T | undefined, E> {
  const takeOne: (source: never) => unknown = take(1);
  return consumer('first', (source) => collect(toSequence('first', takeOne(source as never)), ([item]) => item));
}
