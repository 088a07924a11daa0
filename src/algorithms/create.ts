import type { Fiber, Next, Step } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { OutsideCall } from '../core/outside.js';
import type { Env, Receiver, Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import { runCleanup } from '../core/stop/cleanup.js';
import { checkFunction, isThenable } from '../util/checks.js';

type Start = (receiver: OutsideCall['receiver']) => unknown;

function enterOnStop(fiber: Fiber, { first: onStop }: Step<() => unknown>): Next {
  return runCleanup(fiber, () => onStop());
}

function enterCreate(fiber: Fiber, { first: start }: Step<Start>): void {
  const call = new OutsideCall(fiber);
  const { env, stop } = fiber;
  const { receiver } = call;
  // A callback API that was given the token's signal answers it with an error.
  receiver.setError = (error) => (stop.caused(error) ? call.finish(STOPPED, undefined) : call.finish(ERROR, error));
  call.start(() => {
    const returned = start(receiver);
    if (isThenable(returned)) {
      // An async function that throws would otherwise leave the operation waiting for ever.
      returned.then(undefined, (error) =>
        call.fiber ? receiver.setError(error) : stop.caused(error) || env.suppress([error]),
      );
    } else if (typeof returned === 'function' && call.fiber !== undefined) {
      fiber.cancelOnStop({
        cancel: () => call.finish(STOPPED, undefined, makeLeaf(enterOnStop, returned as () => unknown)),
      });
    }
  });
}

/**
 * Wraps a callback API. `start` begins the work and arranges for one of the receiver's methods to be called; later
 * calls are ignored. It may return an `onStop` function. If a stop then comes first, `onStop` runs, the sender or promise
 * that it returns is awaited, and the operation ends stopped. Without `onStop`, the operation waits for its callback.
 * An error that only answers the stop's signal counts as the stop.
 *
 * @example
 * ```ts
 * const tick = create<string>((receiver) => {
 *   const timer = setTimeout(() => receiver.setValue('tick'), 10);
 *   return () => clearTimeout(timer);
 * });
 * await run(tick);
 * ```
 */
export function create<T = void, E = never>(
  start: (receiver: Receiver<T> & { readonly env: Env }) => (() => unknown) | void,
): Sender<T, E> {
  checkFunction('create', start);
  return makeLeaf<Start>(enterCreate, start);
}
