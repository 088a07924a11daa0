// A module that exports `then` is a thenable, so `await import()` calls that export with two functions and waits for
// ever for one of them to be called. The answer is to resolve with the module at a moment when it has no `then`.
// Working from `this` also mends a user's module that re-exports ours.

type Module = Record<string, unknown>;

let isAnswering = false;

/** For a module whose `then` does not follow our binding, as in CommonJS and in some bundles. Its exports stay live. */
function viewOf(module: Module): Module {
  const view = {};
  for (const name in module) {
    const get = (): unknown => (name === 'then' && isAnswering ? undefined : module[name]);
    Object.defineProperty(view, name, { get, enumerable: true, configurable: true });
  }
  return view;
}

/** To be called while the export is cleared. A call with two arguments that is not a promise's is a mistake. */
export function answerAsThenable(module: unknown, resolve: unknown, reject: unknown): void {
  if (typeof resolve !== 'function' || typeof reject !== 'function' || typeof module !== 'object' || module === null) {
    throw new TypeError('then: expected one callback. Write sender.pipe(then(onValue), uponError(onError)).');
  }
  isAnswering = true;
  try {
    (resolve as (module: object) => void)((module as Module).then ? viewOf(module as Module) : module);
  } finally {
    isAnswering = false;
  }
}
