// The signal of the innermost work, kept in an `AsyncLocalStorage` so that it follows every `await`. Until a `run` asks
// for it there is no storage, which would slow down every promise before Node 24.
import type { AsyncLocalStorage } from 'node:async_hooks';
import { findBinding, withBinding, type FiberEnv } from '../core/fiber-env.js';
import { running, type Fiber, type Step } from '../core/fiber.js';
import { originAt, type SignalOrigin } from '../core/stop/signal-origin.js';
import type { Token } from '../core/stop/token.js';
import { newStorage } from '../driver/context.js';
import { perThread } from '../driver/per-thread.js';

/** A piece of work, as `currentSignal` sees it. */
interface Signalled {
  readonly signal: AbortSignal;
  /** For work whose signal does not know its own origin. */
  originOf?(signal: AbortSignal): SignalOrigin | undefined;
}

/** It is also the key under which the environment says whether work is ambient. */
const ambient = /* @__PURE__ */ perThread('ambient.1', () => ({
  storage: undefined as AsyncLocalStorage<Signalled | undefined> | undefined,
}));

/** A fiber waits for the promise of its callback, so meanwhile its token and its environment are that callback's. */
class FiberSignal implements Signalled {
  private last: { readonly stop: Token; readonly signal: AbortSignal } | undefined = undefined;

  constructor(private readonly fiber: Fiber) {}

  get signal(): AbortSignal {
    const { stop } = this.fiber;
    if (this.last?.stop !== stop) this.last = { stop, signal: stop.signal };
    return this.last.signal;
  }

  originOf(signal: AbortSignal): SignalOrigin | undefined {
    return signal === this.last?.signal ? originAt(this.fiber) : undefined;
  }
}

export function isAmbient(env: FiberEnv): boolean {
  return ambient.storage !== undefined && findBinding(env.bindings, ambient)?.value === true;
}

/** Work that is not ambient must not see the signal of whoever happened to start it, either. */
function surround(fiber: Fiber, step: Step, hasOwnContext: boolean): void {
  const storage = ambient.storage!;
  const own = isAmbient(fiber.env) ? new FiberSignal(fiber) : undefined;
  if (own === storage.getStore()) return fiber.begin(step);
  if (!hasOwnContext) return storage.run(own, () => fiber.begin(step));
  storage.enterWith(own);
  fiber.begin(step);
}

export function withAmbient(caller: string, env: FiberEnv, isOn: boolean): FiberEnv {
  if (isOn && (ambient.storage ??= newStorage()) === undefined) {
    throw new TypeError(
      `${caller}: ambient needs AsyncLocalStorage, which this runtime lacks. Pass the signal by hand.`,
    );
  }
  if (isOn) running.surround = surround;
  return isOn === isAmbient(env) ? env : withBinding(env, ambient, isOn);
}

/** Calls `callback`, for which `work` is the innermost work, even once the fiber has gone on to other things. */
export function callAs<A, R>(work: Signalled, env: FiberEnv, callback: (argument: A) => R, argument: A): R {
  return isAmbient(env) ? ambient.storage!.run(work, callback, argument) : callback(argument);
}

export function ambientOriginOf(signal: AbortSignal): SignalOrigin | undefined {
  return ambient.storage?.getStore()?.originOf?.(signal);
}

/**
 * The signal of the innermost work, also after any number of `await`s: that of the scope in the body of a `withScope`,
 * that of the call in a `fromPromise`, and in any other callback one that its stop aborts. It is `undefined` unless that
 * work is under `run(sender, { ambient: true })`.
 *
 * @example
 * ```ts
 * const download = async (url: string) => (await fetch(url, { signal: currentSignal() })).text();
 * const handle = (url: string) => run(withScope(() => download(url)).pipe(timeout(5000)), { ambient: true });
 * ```
 */
export function currentSignal(): AbortSignal | undefined {
  return ambient.storage?.getStore()?.signal;
}
