// Jest runs a test file, and the library with it, in a sandbox. That has its own built-in classes and its own copy of
// `process`, and under jsdom it lacks several of Node's globals.

let found: typeof globalThis | undefined;

function findHostGlobal(): typeof globalThis {
  const node = globalThis.process?.getBuiltinModule;
  if (node === undefined || node('node:events') instanceof Object) return globalThis;
  return node('node:vm').runInThisContext('globalThis') as typeof globalThis;
}

/** The global object that the host's own code sees. Outside a sandbox it is `globalThis`. */
export function hostGlobal(): typeof globalThis {
  return (found ??= findHostGlobal());
}
