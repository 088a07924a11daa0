/**
 * The one value of this name on the thread, however many copies of the library are loaded there. Two copies are common:
 * a worker's runtime and the module that it loads, or two places in `node_modules`.
 *
 * Copies of different releases share it too, so a name stands for a shape. A release that changes the shape, or what
 * any of its fields means, has to raise the number in the name.
 *
 * `make` must do nothing but make the value. Callers mark this call as pure, so a bundler drops it if they do not read
 * the result.
 */
export function perThread<T>(name: string, make: () => T): T {
  const key = Symbol.for(`senders.${name}`);
  const value = (globalThis as Record<symbol, T>)[key] ?? make();
  // When a test file ends, Jest takes apart every object that was assigned to a global, though a timer or a pool may
  // still use it. It leaves alone what a getter gives.
  Reflect.defineProperty(globalThis, key, { get: () => value, configurable: true });
  return value;
}
