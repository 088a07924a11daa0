import type { Sender, SenderLike } from '../core/protocol.js';
import { toStep } from '../core/sender.js';

/**
 * Gives an object that has only `connect` all that a built-in sender has: `pipe`, `yield*` and a place in RxJS. A
 * built-in sender is returned as it is. A stop reaches the object through `receiver.env.stopToken`, and the operation
 * waits for its receiver to be called. Only the first call counts.
 *
 * @example
 * ```ts
 * const one = asSender<number>({ connect: (receiver) => ({ start: () => receiver.setValue(1) }) });
 * await run(one.pipe(then((x) => x + 1))); // 2
 * ```
 */
export function asSender<T, E = never>(sender: SenderLike<T, E>): Sender<T, E> {
  return toStep('asSender', sender, 'an object with a connect method') as unknown as Sender<T, E>;
}
