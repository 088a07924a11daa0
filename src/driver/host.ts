// Node's modules are looked up, not imported, so that the same files load in a browser.
const asyncHooks = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule?.('node:async_hooks'))();

// Taken at load, so that a test's fake timers cannot freeze the driver itself.
const realPerformance = /* @__PURE__ */ (() => performance)();
const realSetImmediate = /* @__PURE__ */ (() => globalThis.setImmediate as typeof setImmediate | undefined)();

/** A captured `AsyncLocalStorage` context. */
export interface AsyncContext {
  runInAsyncScope<This, A extends unknown[], R>(callback: (this: This, ...args: A) => R, self?: This, ...args: A): R;
}

const noContext: AsyncContext = { runInAsyncScope: (callback, self, ...args) => callback.apply(self!, args) };

export function captureContext(): AsyncContext {
  return asyncHooks ? new asyncHooks.AsyncResource('senders') : noContext;
}

/** Milliseconds on a monotonic clock. */
export function now(): number {
  return realPerformance.now();
}

let cores: number | undefined;

/** The cores that this process may use. A browser counts as having plenty, for its main thread may not block. */
export function countCores(): number {
  return (cores ??= globalThis.process?.getBuiltinModule?.('node:os').availableParallelism() ?? Infinity);
}

/** Calls back once the event loop has had a turn. */
export function afterTurn(callback: () => void): void {
  if (realSetImmediate) return void realSetImmediate(callback);
  // Browsers clamp nested timeouts to 4 ms, but not messages.
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', () => {
    port1.close();
    callback();
  });
  port1.start();
  port2.postMessage(0);
}
