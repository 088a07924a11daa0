import { honourStop } from '../core/fairness.js';
import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Step, Wait } from '../core/fiber.js';
import { STOPPED, VALUE } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { makeSender } from '../core/sender.js';
import { controllerFor, originAt, type SignalOrigin } from '../core/stop/signal-origin.js';
import { unlisten, type StopListener, type Token } from '../core/stop/token.js';
import { checkAction, checkFlag, checkFunction, checkNames, checkOptions, isThenable } from '../util/checks.js';
import { refuseUnrun, wrongType } from '../util/checks.js';
import { callAs, isAmbient } from './ambient.js';
import { Abandoning, Cancelling } from './promise-stops.js';

/** How the source text of a function starts if it declares no parameter at all. It may miss some that declare none. */
const NO_PARAMETERS = /^[\w$\s]*\(\s*\)/;
/** The ways in which a function reaches arguments that it has not declared. A bound or built-in one shows no text. */
const HIDDEN_USE = /\barguments\b|\beval\b|\[native code\]|\\u/;

/**
 * Whether `callback` surely cannot see its arguments, so that a costly one need not be made. Its `length` does not settle
 * that: it is 0 for rest and default parameters too.
 */
function ignoresArguments(callback: (...args: never[]) => unknown): boolean {
  const source = Function.prototype.toString.call(callback);
  // An arrow function has no `arguments` of its own.
  return (
    source.startsWith('()') ||
    source.startsWith('async () =>') ||
    (NO_PARAMETERS.test(source) && !HIDDEN_USE.test(source))
  );
}

type Start = (signal?: AbortSignal) => unknown;
type Release = (value: unknown) => unknown;

/** Turns a stop into the abort of one call's signal. */
class Abort implements Wait, StopListener {
  previousListener: StopListener | undefined = undefined;
  nextListener: StopListener | undefined = undefined;
  // Not the token's own signal: listeners that an API forgets to remove must go when this operation does (law 9).
  private controller: AbortController | undefined = undefined;
  private readonly origin: SignalOrigin;
  private readonly stop: Token;
  private isAborted = false;

  constructor(fiber: Fiber) {
    this.origin = originAt(fiber);
    this.stop = fiber.stop;
  }

  get signal(): AbortSignal {
    if (this.controller === undefined) {
      this.controller = controllerFor(this.origin);
      if (this.isAborted) this.notifyStop();
    }
    return this.controller.signal;
  }

  /** Until the fiber has parked, nothing else would hear of a stop that `start` itself causes. */
  call(start: Start, signal: AbortSignal | undefined, env: FiberEnv): unknown {
    this.stop.listen(this);
    try {
      return isAmbient(env) ? callAs(this, start, signal) : start(signal);
    } finally {
      unlisten(this);
    }
  }

  notifyStop(): void {
    this.isAborted = true;
    this.controller?.abort(this.stop.reason);
  }

  cancel({ context }: Fiber): void {
    context.runInAsyncScope(this.notifyStop, this);
  }
}

/** How a call waits for its promise, if a stop is to do more than abort its signal. */
type Manner = (fiber: Fiber, promise: PromiseLike<unknown>, abort: Abort | undefined) => void;

function enterFromPromise(fiber: Fiber, { first: start, second: wait }: Step<Start, Manner>): void {
  if (honourStop(fiber)) return;
  // On Node 20 a signal costs many times as much as all the rest.
  const takesSignal = !ignoresArguments(start);
  const abort = takesSignal || isAmbient(fiber.env) ? new Abort(fiber) : undefined;
  let returned: unknown;
  try {
    returned = abort === undefined ? start() : abort.call(start, takesSignal ? abort.signal : undefined, fiber.env);
  } catch (error) {
    if (!fiber.stop.caused(error)) throw error;
    return fiber.complete(STOPPED, undefined);
  }
  // The first test is only quicker: the second meets objects of every shape.
  if (returned instanceof Promise || isThenable(returned)) return wait(fiber, returned, abort);
  refuseUnrun('fromPromise', returned, 'Use defer.');
  fiber.complete(VALUE, returned);
}

function readManner(options: { readonly abandon?: unknown; readonly cancel?: unknown }): Manner {
  checkOptions('fromPromise', options, '{ abandon: true }');
  checkNames('fromPromise', options, 'abandon, cancel');
  const { abandon, cancel } = options as { abandon?: Release | boolean; cancel?: () => unknown };
  if (typeof abandon === 'function') checkAction('fromPromise', abandon);
  else checkFlag('fromPromise', 'abandon', abandon, 'true, false or a function');
  if (cancel === undefined) {
    return abandon ? (fiber, promise, abort) => new Abandoning(abort, abandon).begin(fiber, promise) : awaitPromise;
  }
  checkAction('fromPromise', cancel, 'cancel to be a function');
  if (abandon) throw new TypeError('fromPromise: cancel waits for the promise, and abandon does not. Pass only one.');
  return (fiber, promise, abort) => new Cancelling(abort, cancel).begin(fiber, promise);
}

/**
 * Wraps a promise API. `start` is called at each start, unless a stop has been requested by then. A stop aborts the
 * signal and waits for the promise. A rejection that the abort caused counts as the stop: the signal's reason, an
 * `AbortError`, axios's `CanceledError`, or an error that has one of those as its `cause`.
 *
 * `fromPromise<T, E>(...)` declares that the promise rejects with an `E`. Nothing checks that at run time.
 *
 * A signal is made only for a callback that can see it, so `() => query()` is much cheaper than `(signal) => query()`.
 *
 * `cancel` is for a driver that takes no signal but can cancel in some other way. A stop calls it, and waits for the
 * sender or promise that it returns, and for the call's own promise. Any rejection of that one then counts as the stop.
 *
 * With `abandon: true` a stop ends the operation at once, for APIs that ignore signals. If the abandoned promise fails
 * later, its error goes to `onSuppressed`. `abandon` may also be a function, which gets a value that comes after the
 * stop, so that it can release it. It may return a sender or a promise, whose failure goes to `onSuppressed` too.
 *
 * @example
 * ```ts
 * import { setTimeout } from 'node:timers/promises';
 *
 * await run(fromPromise((signal) => setTimeout(10, 'done', { signal })));
 * ```
 */
export function fromPromise<T, E = never, Unset = never>(
  start: (signal: AbortSignal) => PromiseLike<T>,
  // `Unset` is `never` in a call and `unknown` under `Parameters`, so code that names the options that way reads a
  // boolean. An overload would do that too, but a generic wrapper around an overloaded function loses `T`.
  options?: {
    readonly abandon?: boolean | (unknown extends Unset ? never : (value: T) => unknown) | undefined;
    readonly cancel?: (() => unknown) | undefined;
  },
): Sender<T, NoInfer<E>> {
  if (isThenable(start)) {
    throw wrongType('fromPromise', 'a function', start, 'A promise has already started: pass () => makePromise().');
  }
  checkFunction('fromPromise', start);
  return makeSender<Start, Manner>(
    enterFromPromise,
    undefined,
    start as Start,
    options === undefined ? awaitPromise : readManner(options),
  );
}
