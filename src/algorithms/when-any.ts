import type { Fiber } from '../core/fiber.js';
import { Group } from '../core/group.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import type { ErrorOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { ownError } from '../util/caller-stack.js';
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

const makeAnyGroup = (parent: Fiber): Group => new AnyGroup(parent);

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
  return sideBySide(children, makeAnyGroup);
}

class FirstValueGroup extends Group {
  override readonly isRace = true;
  private won = false;
  private someStopped = false;
  /** Sparse, by child. */
  private readonly errors: unknown[] = [];

  protected childEnded({ channel, result, index }: Fiber): void {
    if (channel === STOPPED) {
      this.someStopped = true;
    } else if (channel === ERROR) {
      this.errors[index] = result;
    } else if (!this.won) {
      this.won = true;
      this.result = result;
      this.stop.request(undefined);
    }
  }

  protected override conclude(): void {
    const errors = Object.values(this.errors);
    if (!this.won)
      this.channel = this.someStopped && (this.stop.stopRequested || errors.length === 0) ? STOPPED : ERROR;
    if (this.channel === ERROR)
      this.result = ownError(new AggregateError(errors, 'firstValue: no sender gave a value.'));
    else for (const error of errors) this.suppress(error);
  }
}

const makeFirstValueGroup = (parent: Fiber): Group => new FirstValueGroup(parent);

/**
 * Runs senders side by side and takes the first value. It stops the rest and waits for them; their errors go to
 * `onSuppressed`. If none gives a value, it fails with an `AggregateError` of their errors, in the senders' order. If a
 * stop cut them short, it ends stopped.
 *
 * @example
 * ```ts
 * await run(firstValue(sleep(1000).pipe(then(() => 'origin')), sleep(1).pipe(then(() => 'mirror')))); // 'mirror'
 * ```
 */
export function firstValue<S extends readonly SenderLike<unknown, unknown>[]>(
  ...senders: S
): Sender<ValueOf<S[number]>, AggregateError>;
/**
 * Takes an iterable or a record of senders.
 *
 * @example
 * ```ts
 * await run(firstValue([30, 1, 20].map((ms) => sleep(ms))));
 * ```
 */
export function firstValue<S extends SenderLike<unknown, unknown>>(
  senders: Iterable<S> | Readonly<Record<string, S>>,
): Sender<ValueOf<S>, AggregateError>;
export function firstValue(...args: unknown[]): Sender<unknown, unknown> {
  return sideBySide(readChildren('firstValue', args), makeFirstValueGroup);
}
