import { running, type Fiber, type Step } from '../core/fiber.js';
import { ERROR, STOPPED } from '../core/outcome.js';
import { OutsideCall } from '../core/outside.js';
import type { Env, Receiver, Sender, SenderLike } from '../core/protocol.js';
import { makeLeaf, toStep } from '../core/sender.js';
import { runCleanup } from '../core/stop/cleanup.js';
import { neverStop } from '../core/stop/token.js';
import { checkListener, isThenable, refuseUnrun } from '../util/checks.js';

type Start = (receiver: OutsideCall['receiver']) => unknown;

/**
 * Tells the API at once, so that there is no moment at which it could deliver to an operation that no longer listens.
 * What `onStop` returns or throws is dealt with when the fiber goes on, as a cleanup's result.
 */
function withdraw(call: OutsideCall, fiber: Fiber, onStop: () => unknown): void {
  const [outer, stop] = [running.fiber, fiber.stop];
  let answer: () => unknown;
  // It runs as a cleanup does, shielded, and what it delivers comes too late.
  call.fiber = undefined;
  running.fiber = fiber;
  fiber.stop = neverStop;
  try {
    const returned = fiber.context.runInAsyncScope(onStop);
    answer = () => returned;
  } catch (error) {
    answer = () => {
      throw error;
    };
  }
  running.fiber = outer;
  fiber.stop = stop;
  call.fiber = fiber;
  call.finish(
    STOPPED,
    undefined,
    makeLeaf(() => runCleanup(fiber, answer), undefined),
  );
}

function keepOnStop(call: OutsideCall, returned: unknown): void {
  refuseUnrun('create', returned, 'Use defer.');
  const { fiber } = call;
  if (typeof returned !== 'function' || fiber === undefined) return;
  fiber.cancelOnStop({ cancel: () => withdraw(call, fiber, returned as () => unknown) });
}

function enterCreate(fiber: Fiber, { first: start }: Step<Start>): void {
  const call = new OutsideCall(fiber);
  const { env, stop } = fiber;
  const { receiver } = call;
  // A callback API that was given the token's signal answers it with an error.
  receiver.setError = (error) => (stop.caused(error) ? call.finish(STOPPED, undefined) : call.finish(ERROR, error));
  call.start(() => {
    const returned = start(receiver);
    call.isOneOff = typeof returned !== 'function';
    if (!isThenable(returned)) return keepOnStop(call, returned);
    // An async function that throws would otherwise leave the operation waiting for ever.
    Promise.resolve(returned)
      .then((late) => keepOnStop(call, late))
      .catch((error) => (call.fiber ? receiver.setError(error) : stop.caused(error) || env.suppress([error])));
  });
}

/**
 * Wraps a callback API. `start` begins the work and arranges for one of the receiver's methods to be called; later
 * calls are ignored. It may return an `onStop` function. If a stop then comes first, `onStop` is called at once, the sender
 * or promise that it returns is awaited, and the operation ends stopped. Without `onStop`, the operation waits for its callback.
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
  checkListener('create', start);
  return makeLeaf<Start>(enterCreate, start);
}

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
