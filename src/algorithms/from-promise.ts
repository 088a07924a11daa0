import { checkFunction, checkNames, checkOptions, isThenable, wrongType } from '../core/checks.js';
import type { Fiber, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { makeSender } from '../core/sender.js';
import { captureContext } from '../driver/host.js';

type Start = (signal: AbortSignal) => unknown;

function enterFromPromise(fiber: Fiber, { first: start, second: abandon }: Step<Start, boolean>): void {
  if (fiber.honourStop()) return;
  // Not the token's own signal: listeners that an API forgets to remove must go when this operation does (law 9).
  const controller = new AbortController();
  const { stop } = fiber;
  // Not the fiber's own context: a sibling's callback may be in the middle of a `storage.run`, which overwrites that.
  const context = captureContext();
  const abort = (): void => context.runInAsyncScope(() => controller.abort(stop.reason));
  const returned = start(controller.signal);
  if (!isThenable(returned)) fiber.complete(VALUE, returned);
  else if (abandon) awaitOrAbandon(fiber, returned, abort);
  else awaitPromise(fiber, returned, { cancel: abort });
}

function awaitOrAbandon(fiber: Fiber, promise: PromiseLike<unknown>, abort: () => void): void {
  const { env, stop } = fiber;
  let waiting = true;
  const finish = (channel: Completion, result: unknown): void => {
    if (!waiting) {
      if (channel === ERROR && !stop.caused(result)) env.suppress([result]);
      return;
    }
    waiting = false;
    if (env.undrivable) env.undrivable.promises--;
    fiber.resume(channel, result);
  };
  Promise.resolve(promise).then(
    (value) => finish(VALUE, value),
    (error) => finish(ERROR, error),
  );
  if (env.undrivable) env.undrivable.promises++;
  fiber.park({
    cancel() {
      abort();
      finish(STOPPED, undefined);
    },
  });
}

/**
 * Wraps a promise API. `start` is called at each start, unless a stop has been requested by then. A stop aborts the
 * signal and waits for the promise; a rejection that the abort caused counts as the stop.
 *
 * With `abandon: true` a stop ends the operation at once, for APIs that ignore signals. If the abandoned promise fails
 * later, its error goes to `onSuppressed`.
 *
 * @example
 * ```ts
 * import { setTimeout } from 'node:timers/promises';
 *
 * await run(fromPromise((signal) => setTimeout(10, 'done', { signal })));
 * ```
 */
export function fromPromise<T>(
  start: (signal: AbortSignal) => PromiseLike<T>,
  options: { readonly abandon?: boolean | undefined } = {},
): Sender<T> {
  if (isThenable(start)) {
    throw wrongType('fromPromise', 'a function', start, 'A promise has already started: pass () => makePromise().');
  }
  checkFunction('fromPromise', start);
  checkOptions('fromPromise', options, '{ abandon: true }');
  checkNames('fromPromise', options, 'abandon');
  return makeSender<Start, boolean>(enterFromPromise, undefined, start, options.abandon === true);
}
