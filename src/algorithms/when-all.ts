import type { Fiber, Step } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { VALUE } from '../core/outcome.js';
import type { ErrorOf, Outcome, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { readChildren, shapeLike, sideBySide, type Children } from './children.js';
import { settled } from './outcome.js';

class AllGroup extends Group {
  protected override readonly sharesSlice = true;
  private readonly values: unknown[];

  constructor(
    parent: Fiber,
    private readonly children: Children,
  ) {
    super(parent);
    this.values = new Array(children.steps.length);
  }

  protected childEnded({ channel, result, index }: Fiber): void {
    if (channel === VALUE) this.values[index] = result;
    else this.fail(channel, result);
  }

  protected override conclude(): void {
    if (this.channel === VALUE) this.result = shapeLike(this.children, this.values);
  }
}

const makeGroup = (parent: Fiber, children: Children): Group => new AllGroup(parent, children);

export function allOf(children: Children): Sender<never> & Step {
  return sideBySide(children, makeGroup);
}

/**
 * Runs senders side by side and gives all their values, in order. An error or a stop stops the rest, and the result
 * waits for every one of them. The first error wins, even over an earlier stop; later ones go to `onSuppressed`.
 *
 * @example
 * ```ts
 * const [count, name] = await run(whenAll(just(1), just('a')));
 * ```
 */
export function whenAll<S extends readonly SenderLike<unknown, unknown>[]>(
  ...senders: S
): Sender<{ -readonly [K in keyof S]: ValueOf<S[K]> }, ErrorOf<S[number]>>;
/**
 * Takes an array or a record of senders, and gives the values in the same shape.
 *
 * @example
 * ```ts
 * const { count, name } = await run(whenAll({ count: just(1), name: just('a') }));
 * ```
 */
export function whenAll<
  const S extends readonly SenderLike<unknown, unknown>[] | Record<keyof S, SenderLike<unknown, unknown>>,
>(
  senders: S,
): Sender<{ -readonly [K in keyof S]: ValueOf<S[K]> }, ErrorOf<S extends readonly unknown[] ? S[number] : S[keyof S]>>;
/**
 * Takes any iterable of senders, which it reads at once, and gives an array.
 *
 * @example
 * ```ts
 * await run(whenAll(new Set([just(1), just(2)])));
 * ```
 */
export function whenAll<S extends SenderLike<unknown, unknown>>(senders: Iterable<S>): Sender<ValueOf<S>[], ErrorOf<S>>;
export function whenAll(...args: unknown[]): Sender<unknown, unknown> {
  return allOf(readChildren('whenAll', args));
}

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
