import { finalize, first, last, type EmptyError, type Observable, type ObservableInput } from 'rxjs';
import { create } from '../algorithms/create.js';
import type { Sender } from '../core/protocol.js';
import { toInput } from './input.js';

function onlyValue<T>(source: Observable<T>): Sender<T, EmptyError> {
  return create<T, EmptyError>((receiver) => {
    let deliver = (): void => receiver.setStopped();
    // Not from `next` itself, which comes before the source's teardown (law 3).
    const subscription = source.pipe(finalize(() => deliver())).subscribe({
      next: (value) => (deliver = () => receiver.setValue(value)),
      error: (error) => (deliver = () => receiver.setError(error)),
    });
    return () => subscription.unsubscribe();
  });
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
  return onlyValue(toInput('firstFrom', source).pipe(first()));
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
  return onlyValue(toInput('lastFrom', source).pipe(last()));
}
