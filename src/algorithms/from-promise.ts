import { honourStop } from '../core/fairness.js';
import { inCurrentContext, type FiberEnv } from '../core/fiber-env.js';
import { Fiber, type Step, type Wait } from '../core/fiber.js';
import { ERROR, VALUE, type Completion } from '../core/outcome.js';
import { awaitPromise } from '../core/promise.js';
import type { Sender } from '../core/protocol.js';
import { defaultPlace, makeLeaf, makeSender } from '../core/sender.js';
import { runCleanup } from '../core/stop/cleanup.js';
import { neverStop } from '../core/stop/token.js';
import { newController } from '../driver/abort.js';
import { checkAction, checkFunction, checkNames, checkOptions, isThenable, wrongType } from '../util/checks.js';
import { LooseWait } from './loose-wait.js';
import { UNAWAITED } from './root.js';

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
class Abort implements Wait {
  // Not the token's own signal: listeners that an API forgets to remove must go when this operation does (law 9).
  readonly controller = newController();

  cancel({ stop, context }: Fiber): void {
    context.runInAsyncScope(() => this.controller.abort(stop.reason));
  }
}

class Abandoning extends LooseWait {
  constructor(
    private readonly abort: Abort | undefined,
    private readonly release: Release | true,
  ) {
    super();
  }

  cancel(fiber: Fiber): void {
    this.abort?.cancel(fiber);
    this.leave();
  }

  protected hearLate(env: FiberEnv, channel: Completion, result: unknown): void {
    const { release } = this;
    if (channel === ERROR) return env.suppress([result]);
    if (release === true) return;
    const releasing = makeLeaf((fiber) => runCleanup(fiber, () => release(result)), undefined);
    new Fiber(UNAWAITED, 0, neverStop, defaultPlace, inCurrentContext(env)).start(releasing);
  }
}

function enterFromPromise(fiber: Fiber, { first: start, second: abandon }: Step<Start, Release | boolean>): void {
  if (honourStop(fiber)) return;
  // On Node 20 a signal costs many times as much as all the rest.
  const abort = ignoresArguments(start) ? undefined : new Abort();
  const returned = start(abort?.controller.signal);
  // The first test is only quicker: the second meets objects of every shape.
  if (!(returned instanceof Promise) && !isThenable(returned)) fiber.complete(VALUE, returned);
  else if (abandon) new Abandoning(abort, abandon).begin(fiber, returned);
  else awaitPromise(fiber, returned, abort);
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
  options?: { readonly abandon?: boolean | (unknown extends Unset ? never : (value: T) => unknown) | undefined },
): Sender<T, NoInfer<E>> {
  if (isThenable(start)) {
    throw wrongType('fromPromise', 'a function', start, 'A promise has already started: pass () => makePromise().');
  }
  checkFunction('fromPromise', start);
  if (options !== undefined) {
    checkOptions('fromPromise', options, '{ abandon: true }');
    checkNames('fromPromise', options, 'abandon');
  }
  const abandon = options?.abandon as Release | boolean | undefined;
  if (typeof abandon !== 'function') return makeSender(enterFromPromise, undefined, start as Start, abandon === true);
  checkAction('fromPromise', abandon);
  return makeSender(enterFromPromise, undefined, start as Start, abandon);
}
