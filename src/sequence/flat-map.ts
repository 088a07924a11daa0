import type { Channel } from '../sync/channel.js';
import { checkFunction } from '../util/checks.js';
import { feedFrom } from './from.js';
import { adaptor, drive, type Sequence } from './sequence.js';

/**
 * Anything that has items: what `from` takes, and what the callback of `flatMap` returns.
 *
 * @example
 * ```ts
 * const letters: ItemSource<string> = ['a', 'b'];
 * ```
 */
export type ItemSource<T = unknown> =
  // A sender is iterable only for the sake of `yield*`.
  (Iterable<T> & { readonly '~types'?: undefined }) | AsyncIterable<T> | ReadableStream<T> | Channel<T>;

/**
 * The type of the items of a sequence, an iterable, a stream or a channel.
 *
 * @example
 * ```ts
 * const letter: ItemOf<Set<string>> = 'a';
 * ```
 */
export type ItemOf<S> = S extends
  Iterable<infer T> | AsyncIterable<infer T> | ReadableStream<infer T> | Channel<infer T>
  ? T
  : never;

/**
 * Gives the items of what `callback` returns for each item, in order. That may be anything that `from` takes, or a promise
 * of it. Each is read to its end, or closed, before the next begins. For a sender of items, put a `letEach` first.
 *
 * @example
 * ```ts
 * const pages = from([{ rows: [1, 2] }, { rows: [3] }]);
 * await run(pages.pipe(flatMap((page) => page.rows), toArray())); // [1, 2, 3]
 * ```
 */
export function flatMap<T, R extends ItemSource | PromiseLike<ItemSource>>(
  callback: (item: T, index: number) => R,
): <E>(
  source: Sequence<T, E>,
) => Sequence<ItemOf<Awaited<R>>, E | Extract<Awaited<R>, Sequence<unknown, unknown>>['~sequence']['error']> {
  checkFunction('flatMap', callback);
  return adaptor('flatMap', (source, sink) => {
    let index = 0;
    return drive(source, (item: T) => feedFrom('flatMap', callback(item, index++), sink));
  });
}
