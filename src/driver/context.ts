// Async contexts: the stores of `AsyncLocalStorage`, and the zone of zone.js. Node's module is looked up, not imported, so
// that the same files load in a browser.
import type { AsyncLocalStorage } from 'node:async_hooks';

/** A copy of the context in which it was captured. A store that is set inside it changes no other. */
export interface AsyncContext {
  runInAsyncScope<This, A extends unknown[], R>(callback: (this: This, ...args: A) => R, self?: This, ...args: A): R;
}

interface Zone {
  run<R>(callback: () => R): R;
}

const host = globalThis as { Zone?: { readonly current?: Zone; readonly root?: Zone } };
const asyncHooks = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule?.('node:async_hooks'))();

/** It leaves in place whichever context is current. */
export const anyContext: AsyncContext = { runInAsyncScope: (callback, self, ...args) => callback.apply(self!, args) };

const Stores = /* @__PURE__ */ (() =>
  asyncHooks &&
  class extends asyncHooks.AsyncResource {
    /** Tools that list what keeps a process alive, such as Jest's `--detectOpenHandles`, ask this of each resource. */
    hasRef(): boolean {
      return false;
    }
  })();

function captureStores(): AsyncContext {
  // Node takes twice as long if it has to work out the trigger itself.
  return Stores ? new Stores('senders', asyncHooks.executionAsyncId()) : anyContext;
}

function withZone(stores: AsyncContext, zone: Zone | undefined): AsyncContext {
  if (zone?.run === undefined) return stores;
  return { runInAsyncScope: (...call) => zone.run(() => stores.runInAsyncScope(...call)) };
}

export function captureContext(): AsyncContext {
  return host.Zone === undefined ? captureStores() : withZone(captureStores(), host.Zone?.current);
}

/**
 * Whether `enterWith` writes into the context that is running, as it does before Node 24, so that one which is entered
 * again still has that store. If not, or in doubt, work has to capture its context afresh at each wait.
 */
export const contextsKeepStores = /* @__PURE__ */ (() =>
  !asyncHooks || '_propagate' in asyncHooks.AsyncLocalStorage.prototype)();

export function newStorage<T>(): AsyncLocalStorage<T> | undefined {
  return asyncHooks && new asyncHooks.AsyncLocalStorage<T>();
}

const storesAtLoad = /* @__PURE__ */ captureStores();

/** For timers and threads that serve all work: they would keep the store of whoever happened to need them first. */
export function outsideContext<R, A = undefined>(action: (argument: A) => R, argument?: A): R {
  return withZone(storesAtLoad.runInAsyncScope(captureStores), host.Zone?.root).runInAsyncScope(
    action,
    undefined,
    argument!,
  );
}
