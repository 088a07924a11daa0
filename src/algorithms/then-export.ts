/**
 * A module that exports `then` is a thenable, so `await import()` calls that export with two functions and waits for
 * ever for one of them to be called. This answers such a call. It resolves with a copy of the module that has no `then`
 * while the promise looks at it, and gets it straight afterwards. Working from `this` also mends a user's module that
 * re-exports ours.
 *
 * Any other call with two arguments is a mistake.
 */
export function answerAsThenable(module: unknown, resolve: unknown, reject: unknown): void {
  if (typeof resolve !== 'function' || typeof reject !== 'function' || typeof module !== 'object' || module === null) {
    throw new TypeError('then: expected one callback. Write sender.pipe(then(onValue), uponError(onError)).');
  }
  const { then, ...copy } = module as Record<string, unknown>;
  (resolve as (module: object) => void)(copy);
  copy.then = then;
}
