// AsyncLocalStorage contexts. Node's module is looked up, not imported, so that the same files load in a browser.
import { perThread } from './per-thread.js';

const asyncHooks = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule?.('node:async_hooks'))();

/** A captured `AsyncLocalStorage` context. */
export interface AsyncContext {
  runInAsyncScope<This, A extends unknown[], R>(callback: (this: This, ...args: A) => R, self?: This, ...args: A): R;
}

interface StoreWatch {
  /**
   * Whether a store may have been set since `watchStores`. Until then all the fibers of an operation share one context,
   * which saves a fifth of the cost of each.
   */
  haveChanged: boolean;
  isWatching: boolean;
  /**
   * Before Node 24 a store is written into the context that is running. This has a copy from before the first write.
   */
  readonly intact: WeakMap<object, AsyncContext>;
}

const noContext: AsyncContext = { runInAsyncScope: (callback, self, ...args) => callback.apply(self!, args) };

/** It is kept on `AsyncLocalStorage`, not on the global object, so that even a test runner's sandboxes share it. */
export const stores = /* @__PURE__ */ (() =>
  perThread(
    'stores.1',
    (): StoreWatch => ({ haveChanged: false, isWatching: false, intact: new WeakMap() }),
    asyncHooks?.AsyncLocalStorage,
  ))();

const Context = /* @__PURE__ */ (() =>
  asyncHooks &&
  class extends asyncHooks.AsyncResource {
    /** Tools that list what keeps a process alive, such as Jest's `--detectOpenHandles`, ask this of each resource. */
    hasRef(): boolean {
      return false;
    }
  })();

export function captureContext(): AsyncContext {
  // Node takes twice as long if it has to work out the trigger itself.
  return Context ? new Context('senders', asyncHooks.executionAsyncId()) : noContext;
}

/** A context with the stores of `context`, in which `enterWith` and `run` change nothing for anyone else. */
export function copyContext(context: AsyncContext): AsyncContext {
  return (stores.intact.get(context) ?? context).runInAsyncScope(captureContext);
}

/**
 * Node has no hook for the setting of a store, and looking costs nearly as much as a context does. So the two methods
 * that set one are wrapped, until just after the first call of either.
 */
export function watchStores(): void {
  if (stores.isWatching || !asyncHooks) return;
  stores.isWatching = true;
  if ((stores.haveChanged = storeKeysOf(captureContext()).length > 0)) return;
  const methods = asyncHooks.AsyncLocalStorage.prototype as unknown as Record<string, (...args: unknown[]) => unknown>;
  const unwrap = ['enterWith', 'run'].map((name) => {
    const original = methods[name];
    const wrapper = function (this: unknown, ...args: unknown[]): unknown {
      const current = asyncHooks.executionAsyncResource();
      if (current instanceof asyncHooks.AsyncResource && !stores.intact.has(current))
        stores.intact.set(current, captureContext());
      // Not at once: shared contexts that are further up the stack may yet be written to.
      if (!stores.haveChanged) void Promise.resolve().then(() => unwrap.forEach((each) => each()));
      stores.haveChanged = true;
      return original.apply(this, args);
    };
    // A frozen class cannot be watched, so a store may be set at any time.
    if (!Reflect.set(methods, name, wrapper)) stores.haveChanged = true;
    return () => methods[name] === wrapper && (methods[name] = original);
  });
}

/** Before Node 24, each promise and each context carries its stores as properties. */
function storeKeysOf(resource: object): symbol[] {
  return Object.getOwnPropertySymbols(resource).filter(({ description }) => description === 'kResourceStore');
}

/** A fulfilled promise has no more use for its stores, and whoever keeps it should not keep a whole request (law 9). */
export function dropStores(fulfilled: Promise<unknown>): void {
  if (stores.haveChanged) for (const key of storeKeysOf(fulfilled)) Reflect.set(fulfilled, key, undefined);
}

const atLoad = /* @__PURE__ */ captureContext();

/** For timers and threads that serve all work: they would keep the store of whoever happened to need them first. */
export function outsideContext<R, A = undefined>(action: (argument: A) => R, argument?: A): R {
  return copyContext(atLoad).runInAsyncScope(action, undefined, argument!);
}
