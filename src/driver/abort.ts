// Abort signals, without Node's warning about many listeners, and with listeners that cannot be silenced.

/** Node's module is looked up, not imported, so that the same files load in a browser. */
function nodeEvents(): typeof import('node:events') | undefined {
  return globalThis.process?.getBuiltinModule?.('node:events');
}

const setMaxListeners = /* @__PURE__ */ (() => nodeEvents()?.setMaxListeners)();

/** In effect no limit. Unlike `Infinity`, it is a small integer, which V8 stores in each signal without allocating. */
const MOST_LISTENERS = 0x3fffffff;

/** Any number of children may listen to its signal. Node would take more than ten for a leak, and warn. */
export function newController(): AbortController {
  const controller = new AbortController();
  try {
    setMaxListeners?.(MOST_LISTENERS, controller.signal);
  } catch {
    // The signal is not Node's but jsdom's or a polyfill's, which does not warn.
  }
  return controller;
}

/** Calls back even if an earlier listener has called `stopImmediatePropagation`. Returns what withdraws the callback. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const listening = nodeEvents()?.addAbortListener?.(signal, callback);
  // On Node 20 a sandbox lacks `Symbol.dispose`.
  if (listening) return () => listening[Symbol.dispose ?? Symbol.for('nodejs.dispose')]();
  // A private signal that follows this one has no other listener that could stop the event.
  const own = signal instanceof AbortSignal ? (AbortSignal.any?.([signal]) ?? signal) : (signal as AbortSignal);
  own.addEventListener('abort', callback);
  return () => own.removeEventListener('abort', callback);
}
