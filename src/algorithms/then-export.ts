/**
 * A module that exports `then` is a thenable, so `await import()` calls that export with two functions and waits for
 * ever for one of them to be called. This answers such a call. It resolves with a copy of the module that has no `then`
 * while the promise looks at it, and gets it straight afterwards. Working from `this` also mends a user's module that
 * re-exports ours.
 *
 * Returns false for any other call.
 */
export function answerAsThenable(module: unknown, resolve: unknown, reject: unknown): boolean {
  if (typeof resolve !== 'function' || typeof reject !== 'function') return false;
  if (typeof module !== 'object' || module === null) return false;
  const { then, ...copy } = module as Record<string, unknown>;
  (resolve as (module: object) => void)(copy);
  copy.then = then;
  return true;
}
