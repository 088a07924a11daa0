import { applyThen, callbackAdaptor, callbackKind, callbackStep } from '../core/callback.js';
import { ERROR, STOPPED, VALUE } from '../core/outcome.js';
import type { Expected, Expecting, Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { checkFunction } from '../util/checks.js';
import type * as senders from '../index.js';
import type * as p2300 from '../p2300.js';

// A module that exports `then` is a thenable, so `await import()` calls that export with two functions and waits for
// ever for one of them to be called. The answer is to resolve with the module at a moment when it has no `then`.
// Working from `this` also mends a user's module that re-exports ours.

type Module = Record<string, unknown>;

let isAnswering = false;

/** For a module whose `then` does not follow our binding, as in CommonJS and in some bundles. Its exports stay live. */
function viewOf(module: Module): Module {
  const view = {};
  for (const name in module) {
    const get = (): unknown => (name === 'then' && isAnswering ? undefined : module[name]);
    Object.defineProperty(view, name, { get, enumerable: true, configurable: true });
  }
  return view;
}

/** To be called while the export is cleared. A call with two arguments that is not a promise's is a mistake. */
function answerAsThenable(module: unknown, resolve: unknown, reject: unknown): void {
  if (typeof resolve !== 'function' || typeof reject !== 'function' || typeof module !== 'object' || module === null) {
    throw new TypeError('then: expected one callback. Write sender.pipe(then(onValue), uponError(onError)).');
  }
  isAnswering = true;
  try {
    (resolve as (module: object) => void)((module as Module).then ? viewOf(module as Module) : module);
  } finally {
    isAnswering = false;
  }
}

const THEN = /* @__PURE__ */ callbackKind('then', VALUE, 'then', applyThen);
const UPON_ERROR = /* @__PURE__ */ callbackKind('uponError', ERROR, 'then', applyThen);
const UPON_STOPPED = /* @__PURE__ */ callbackKind('uponStopped', STOPPED, 'then', applyThen);

// The two commonest adaptors are bound functions, which are half the size of closures and quicker at their first call.
function adaptThen(this: (value: never) => unknown, source: unknown): Sender<never> {
  return callbackStep(toStep('then', source), this, THEN);
}

// To `await`, a module that exports `then` gives what the callbacks of all the overloads that fit its `this` take. There
// `then` is an index signature, since a property would be awaited again. The adaptor comes last, where `infer` looks.
// The third parameter keeps these overloads out of the message for a mistaken call with two callbacks.
/**
 * Lets `await import('senders')` give the exports. To turn a value into another, call `then(callback)`.
 *
 * @example
 * ```ts
 * const loaded = await import('senders');
 * await loaded.run(loaded.just(1));
 * ```
 */
export function then(
  this: { readonly letValue: unknown },
  resolve: (module: Omit<typeof senders, 'then'> & { readonly [name: `then${string}`]: typeof then }) => void,
  reject: never,
  uncallable: never,
): void;
/**
 * Lets `await import('senders/p2300')` give the exports. To turn a value into another, call `then(callback)`.
 *
 * @example
 * ```ts
 * const loaded = await import('senders/p2300');
 * loaded.sync_wait(loaded.just(1));
 * ```
 */
export function then(
  this: { readonly let_value: unknown },
  resolve: (module: Omit<typeof p2300, 'then'> & { readonly [name: `then${string}`]: typeof then }) => void,
  reject: never,
  uncallable: never,
): void;
/**
 * Turns the value into another. A promise that `callback` returns is awaited, and what it throws becomes the error.
 *
 * @example
 * ```ts
 * await run(just(21).pipe(then((x) => x * 2))); // 42
 * ```
 */
export function then<T, U>(callback: (value: T) => U): <E>(source: Sender<T, E>) => Sender<Awaited<U>, E>;
export function then(this: unknown, callback: (value: never) => unknown, second?: unknown): unknown {
  if (second !== undefined) return answerWithoutThen(this, callback, second);
  checkFunction('then', callback);
  return adaptThen.bind(callback);
}

/** An export is a live binding, so while ours is cleared, no module that passes it on has a `then`. */
function answerWithoutThen(module: unknown, resolve: unknown, reject: unknown): void {
  const adaptor = then;
  (then as unknown) = undefined;
  try {
    answerAsThenable(module, resolve, reject);
  } finally {
    (then as unknown) = adaptor;
  }
}

/**
 * Turns any error into a value.
 *
 * @example
 * ```ts
 * await run(justError(new Error('no cache')).pipe(uponError(() => 'default'))); // 'default'
 * ```
 */
export function uponError<U, X = never>(
  callback: (error: unknown) => U | Expected<X, U>,
): <T>(source: Sender<T, unknown>) => Expecting<Sender<T | Awaited<U>>, X, U>;
export function uponError(callback: (error: unknown) => unknown, second?: unknown): unknown {
  if (second !== undefined) throw new TypeError('uponError: expected one callback. To match a class, use letError.');
  return callbackAdaptor(callback, UPON_ERROR);
}

/**
 * Turns a stop into a value. The stop request stands, so a later wait still ends stopped.
 *
 * @example
 * ```ts
 * await run(justStopped().pipe(uponStopped(() => 'cancelled'))); // 'cancelled'
 * ```
 */
export function uponStopped<U, X = never>(
  callback: () => U | Expected<X, U>,
): <T, E>(source: Sender<T, E>) => Expecting<Sender<T | Awaited<U>, E>, X, U> {
  return callbackAdaptor(callback, UPON_STOPPED);
}
