// What the driver needs of its host. A test may fake any of it, before the library loads or after, so each function is
// taken the first time that the host's own is in place, and kept.
// Node's modules are looked up, not imported, so that the same files load in a browser.
import { perThread } from './per-thread.js';

interface HostFunctions {
  setImmediate: (callback: () => void) => unknown;
  setTimeout: typeof setTimeout;
  clearTimeout: typeof clearTimeout;
  setInterval: typeof setInterval;
  clearInterval: typeof clearInterval;
  nextTick: (callback: () => void) => void;
}

const node = /* @__PURE__ */ (() => globalThis.process?.getBuiltinModule)();

// The method is the prototype's, which a spy on `performance.now` leaves alone.
const readClock = /* @__PURE__ */ (() => {
  const clock = node?.('node:perf_hooks').performance ?? performance;
  return ((Object.getPrototypeOf(clock) as Partial<typeof clock>).now ?? clock.now).bind(clock);
})();

const found = /* @__PURE__ */ perThread('hostFunctions.1', () => findHostFunctions({}));

function findHostFunctions(known: Partial<HostFunctions>): Partial<HostFunctions> {
  const timers = node?.('node:timers') ?? globalThis;
  for (const name of [
    'setImmediate',
    'setTimeout',
    'clearTimeout',
    'setInterval',
    'clearInterval',
    'nextTick',
  ] as const) {
    const holder = (name === 'nextTick' ? globalThis.process : timers) as Partial<HostFunctions> | undefined;
    const candidate = holder?.[name];
    // Fakes are anonymous or bound functions, or carry their `clock`.
    if (candidate?.name === name && !('clock' in candidate)) known[name] ??= candidate as never;
  }
  return known;
}

/** `undefined` if the host has none, or if it has been faked ever since the library loaded. */
export function hostFunction<Name extends keyof HostFunctions>(name: Name): HostFunctions[Name] | undefined {
  return found[name] ?? findHostFunctions(found)[name];
}

/**
 * Whether a test's clock is in charge. Only a mark of its own tells: that of Sinon's, which Jest and Vitest use, or of
 * `node:test`. Any other `setTimeout` may be a monitor's wrapper, which keeps real time.
 */
export function hasFakeClock(): boolean {
  return (setTimeout as { clock?: object }).clock !== undefined || (Date as { isMock?: boolean }).isMock === true;
}

/** Milliseconds on a monotonic clock. */
export function now(): number {
  return readClock();
}

let cores: number | undefined;

/** The cores that this process may use. A browser counts as having plenty, so that it spins and never has to block. */
export function countCores(): number {
  return (cores ??= node?.('node:os').availableParallelism() ?? Infinity);
}

/** Calls back once the event loop has had a turn. */
export function afterTurn(callback: () => void): void {
  const setImmediate = hostFunction('setImmediate');
  if (setImmediate) return void setImmediate(callback);
  // Browsers clamp nested timeouts to 4 ms, but not messages.
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', () => {
    port1.close();
    callback();
  });
  port1.start();
  port2.postMessage(0);
}

const resolved = /* @__PURE__ */ Promise.resolve();

/**
 * Calls back once there are no microtasks left, `rounds` times over. Where the host has ticks, that is before its next
 * timer.
 */
export function afterMicrotasks(callback: () => void, rounds: number): void {
  const nextTick = hostFunction('nextTick');
  if (nextTick === undefined) return afterTurn(callback);
  void resolved.then(() => nextTick(rounds > 1 ? () => afterMicrotasks(callback, rounds - 1) : callback));
}
