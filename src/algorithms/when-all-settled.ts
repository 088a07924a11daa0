import type { Outcome, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { readChildren } from './children.js';
import { settled } from './outcome.js';
import { allOf } from './when-all.js';

/**
 * Runs senders side by side, lets each run to its end, and gives all their outcomes, in order.
 *
 * @example
 * ```ts
 * const [first, second] = await run(whenAllSettled(just(1), justError('bad')));
 * ```
 */
export function whenAllSettled<S extends readonly SenderLike<unknown, unknown>[]>(
  ...senders: S
): Sender<{ -readonly [K in keyof S]: Outcome<ValueOf<S[K]>> }>;
/**
 * Takes an array or a record of senders, and gives the outcomes in the same shape.
 *
 * @example
 * ```ts
 * const { cache, disk } = await run(whenAllSettled({ cache: justStopped(), disk: just('data') }));
 * ```
 */
export function whenAllSettled<
  const S extends readonly SenderLike<unknown, unknown>[] | Record<keyof S, SenderLike<unknown, unknown>>,
>(senders: S): Sender<{ -readonly [K in keyof S]: Outcome<ValueOf<S[K]>> }>;
/**
 * Takes any iterable of senders, which it reads at once, and gives an array.
 *
 * @example
 * ```ts
 * await run(whenAllSettled(new Set([just(1), just(2)])));
 * ```
 */
export function whenAllSettled<S extends SenderLike<unknown, unknown>>(
  senders: Iterable<S>,
): Sender<Outcome<ValueOf<S>>[]>;
export function whenAllSettled(...args: unknown[]): Sender<unknown, unknown> {
  const { steps, keys } = readChildren('whenAllSettled', args);
  return allOf({ steps: steps.map(settled), keys });
}
