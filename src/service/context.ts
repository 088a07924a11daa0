// This folder may use only the exports of `senders`, so it cannot share driver/context.ts.

/** A captured `AsyncLocalStorage` context. */
interface Context {
  runInAsyncScope(action: () => void): void;
}

// Node's module is looked up, not imported, so that the same file loads in a browser.
const asyncHooks = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule?.('node:async_hooks'))();

const Captured = /* @__PURE__ */ (() =>
  asyncHooks &&
  class extends asyncHooks.AsyncResource {
    /** Tools that list what keeps a process alive ask this of each resource. */
    hasRef(): boolean {
      return false;
    }
  })();

/** `undefined` on a host that has no async contexts. */
export function captureContext(): Context | undefined {
  return Captured && new Captured('senders', asyncHooks.executionAsyncId());
}
