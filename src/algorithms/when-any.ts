import type { Fiber } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR } from '../core/outcome.js';
import type { ErrorOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { readChildren, sideBySide } from './children.js';

class AnyGroup extends Group {
  override readonly isRace = true;
  private decided = false;

  protected childEnded({ channel, result }: Fiber): void {
    if (this.decided) return channel === ERROR ? this.suppress(result) : undefined;
    this.decided = true;
    this.channel = channel;
    this.result = result;
    this.stop.request(channel === ERROR ? result : undefined);
  }
}

const makeGroup = (parent: Fiber): Group => new AnyGroup(parent);

/**
 * Runs senders side by side and takes the first outcome, of whatever kind. It stops the losers and waits for them;
 * their errors go to `onSuppressed`.
 *
 * @example
 * ```ts
 * await run(whenAny(sleep(1000).pipe(then(() => 'slow')), sleep(1).pipe(then(() => 'quick')))); // 'quick'
 * ```
 */
export function whenAny<S extends readonly SenderLike<unknown, unknown>[]>(
  ...senders: S
): Sender<ValueOf<S[number]>, ErrorOf<S[number]>>;
/**
 * Takes an iterable or a record of senders, of which there must be at least one.
 *
 * @example
 * ```ts
 * await run(whenAny([30, 1, 20].map((ms) => sleep(ms))));
 * ```
 */
export function whenAny<S extends SenderLike<unknown, unknown>>(
  senders: Iterable<S> | Readonly<Record<string, S>>,
): Sender<ValueOf<S>, ErrorOf<S>>;
export function whenAny(...args: unknown[]): Sender<unknown, unknown> {
  const children = readChildren('whenAny', args);
  if (children.steps.length === 0)
    throw new RangeError('whenAny: expected at least one sender. To wait for ever, use never().');
  return sideBySide(children, makeGroup);
}
