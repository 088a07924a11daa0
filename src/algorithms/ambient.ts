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

/**
 * A fiber's stop and environment at one moment. An async function keeps the one under which it was called, whatever the
 * fiber goes on to. No store may lead to a fiber or an async context, or each would keep all those before it.
 */
class Snapshot implements Signalled {
  private readonly stop: Token;
  private readonly origin: SignalOrigin;
  private known: AbortSignal | undefined = undefined;

  constructor(fiber: Fiber) {
    this.stop = fiber.stop;
    this.origin = originAt(fiber);
  }

  get signal(): AbortSignal {
    return (this.known ??= this.stop.signal);
  }

  originOf(signal: AbortSignal): SignalOrigin | undefined {
    return signal === this.known ? this.origin : undefined;
  }
}

export function isAmbient(env: FiberEnv): boolean {
  return ambient.storage !== undefined && findBinding(env.bindings, ambient)?.value === true;
}

/** Work that is not ambient must not see the signal of whoever happened to start it, either. */
function start(fiber: Fiber, step: Step, hasOwnContext: boolean): void {
  const storage = ambient.storage!;
  const own = isAmbient(fiber.env) ? new Snapshot(fiber) : undefined;
  if (own === storage.getStore()) return fiber.begin(step);
  if (!hasOwnContext) return storage.run(own, () => fiber.begin(step));
  storage.enterWith(own);
  fiber.begin(step);
}

function refresh(fiber: Fiber): void {
  // A fiber that is not in a step has the context of whoever is changing it.
  if (fiber.isInStep && isAmbient(fiber.env)) ambient.storage!.enterWith(new Snapshot(fiber));
}

export function withAmbient(caller: string, env: FiberEnv, isOn: boolean): FiberEnv {
  if (isOn && (ambient.storage ??= newStorage()) === undefined) {
    throw new TypeError(
      `${caller}: ambient needs AsyncLocalStorage, which this runtime lacks. Pass the signal by hand.`,
    );
  }
  if (isOn) running.ambient ??= { start, refresh };
  return isOn === isAmbient(env) ? env : withBinding(env, ambient, isOn);
}

/** Calls `callback`, for which `work` is the innermost work. The fiber has to be ambient. */
export function callAs<A, R>(work: Signalled, callback: (argument: A) => R, argument: A): R {
  return ambient.storage!.run(work, callback, argument);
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
