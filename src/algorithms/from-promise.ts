import type { Fiber, Step, Wait } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { makeSender } from '../core/sender.js';
import { checkFunction, checkNames, checkOptions, isThenable, wrongType } from '../util/checks.js';
import { ignoresArguments } from './ignores-arguments.js';

type Start = (signal?: AbortSignal) => unknown;

/** Turns a stop into the abort of one call's signal. */
class Abort implements Wait {
  // Not the token's own signal: listeners that an API forgets to remove must go when this operation does (law 9).
  readonly controller = new AbortController();

  cancel({ stop, context }: Fiber): void {
    context.async.runInAsyncScope(() => this.controller.abort(stop.reason));
  }
}

function enterFromPromise(fiber: Fiber, { first: start, second: abandon }: Step<Start, boolean>): void {
  if (fiber.honourStop()) return;
  // On Node 20 a signal costs many times as much as all the rest.
  const abort = ignoresArguments(start) ? undefined : new Abort();
  const returned = start(abort?.controller.signal);
  // The first test is only quicker: the second meets objects of every shape.
  if (!(returned instanceof Promise) && !isThenable(returned)) fiber.complete(VALUE, returned);
  else if (abandon) awaitOrAbandon(fiber, returned, abort);
  else awaitPromise(fiber, returned, abort);
}

function awaitOrAbandon(fiber: Fiber, promise: PromiseLike<unknown>, abort: Abort | undefined): void {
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
      abort?.cancel(fiber);
      finish(STOPPED, undefined);
    },
  });
}

/**
 * Wraps a promise API. `start` is called at each start, unless a stop has been requested by then. A stop aborts the
 * signal and waits for the promise; a rejection that the abort caused counts as the stop.
 *
 * A signal is made only for a callback that can see it, so `() => query()` is much cheaper than `(signal) => query()`.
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
  options?: { readonly abandon?: boolean | undefined },
): Sender<T> {
  if (isThenable(start)) {
    throw wrongType('fromPromise', 'a function', start, 'A promise has already started: pass () => makePromise().');
  }
  checkFunction('fromPromise', start);
  if (options !== undefined) {
    checkOptions('fromPromise', options, '{ abandon: true }');
    checkNames('fromPromise', options, 'abandon');
  }
  return makeSender(enterFromPromise, undefined, start as Start, options?.abandon === true);
}
