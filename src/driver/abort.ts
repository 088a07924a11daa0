// The platform's abort signals, without two of their traps.

/** Node's module is looked up, not imported, so that the same files load in a browser. */
function nodeEvents(): typeof import('node:events') | undefined {
  return globalThis.process?.getBuiltinModule?.('node:events');
}

/** Any number of children may listen to its signal. Node would take more than ten for a leak, and warn. */
export function newController(): AbortController {
  const controller = new AbortController();
  try {
    nodeEvents()?.setMaxListeners(Infinity, controller.signal);
  } catch {
    // It is not Node's class, as under jsdom, and so has no such limit.
  }
  return controller;
}

/** Calls back even if an earlier listener has called `stopImmediatePropagation`. Returns what withdraws the callback. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const listening = nodeEvents()?.addAbortListener?.(signal, callback);
  if (listening) return () => listening[Symbol.dispose]();
  // Nobody else can listen to a signal that follows this one.
  const own = signal instanceof AbortSignal ? (AbortSignal.any?.([signal]) ?? signal) : (signal as AbortSignal);
  own.addEventListener('abort', callback);
  return () => own.removeEventListener('abort', callback);
}
