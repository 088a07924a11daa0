import { EmptyError, type ObservableInput } from 'rxjs';
import { afterAny } from '../algorithms/plumbing.js';
import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { drive, toSequence } from '../sequence/sequence.js';
import { LEAVE } from '../sequence/sink.js';
import { ownError } from '../util/caller-stack.js';
import { fromObservable, toInput } from './from-observable.js';

interface Latest {
  isSet: boolean;
  value: unknown;
}

function resumeWithLatest(
  fiber: Fiber,
  { first: { latest, leaves } }: Frame<{ latest: Latest; leaves: boolean }>,
): void {
  if (fiber.channel === ERROR) return;
  if (latest.isSet && (leaves || fiber.channel === VALUE)) fiber.complete(VALUE, latest.value);
  else if (fiber.channel === VALUE) fiber.complete(ERROR, ownError(new EmptyError()));
}

// Not RxJS's `first`, which gives its value before the source's teardown (law 3) and drops that teardown's error (law 5).
function oneValue(caller: string, source: ObservableInput<unknown>, leaves: boolean): Sender<never> {
  const values = toSequence(caller, fromObservable(toInput(caller, source), { buffer: Infinity }));
  return makeLeaf(() => {
    const latest: Latest = { isSet: false, value: undefined };
    const reading = drive(values, (value) => {
      latest.isSet = true;
      latest.value = value;
      return leaves ? LEAVE : undefined;
    });
    return afterAny(reading, resumeWithLatest, { latest, leaves });
  }, undefined);
}

/**
 * A sender that subscribes at each start, gives the first value and unsubscribes. A stop unsubscribes too. If the source
 * completes with no value, it fails with RxJS's `EmptyError`.
 *
 * @example
 * ```ts
 * import { range } from 'rxjs';
 *
 * await run(firstFrom(range(7, Infinity))); // 7
 * ```
 */
export function firstFrom<T>(source: ObservableInput<T>): Sender<T, EmptyError> {
  return oneValue('firstFrom', source, true);
}

/**
 * As `firstFrom`, but it waits for the source to complete, and gives its last value.
 *
 * @example
 * ```ts
 * import { of } from 'rxjs';
 *
 * await run(lastFrom(of(1, 2, 3))); // 3
 * ```
 */
export function lastFrom<T>(source: ObservableInput<T>): Sender<T, EmptyError> {
  return oneValue('lastFrom', source, false);
}
