import { NotPortableError } from '../core/errors.js';
import { isThenable } from '../util/checks.js';
import { findExport, importModule, type Callable } from './load-module.js';
import type { Target } from '../core/marks.js';

// Compilers rewrite function bodies to call helpers like these, which the author never wrote and cannot avoid.
const COMPILER_HELPERS = {
  __name: (value: unknown): unknown => value,
  __vite_ssr_dynamic_import__: (url: string): Promise<unknown> => import(/* @vite-ignore */ url),
};

/** Turns the ReferenceError of a captured variable into an error that says what to do. Other errors pass unchanged. */
export function explainCapture({ name, source }: Target, error: unknown): unknown {
  const variable = error instanceof ReferenceError ? /^(\S+) is not defined$/.exec(error.message)?.[1] : undefined;
  if (variable === undefined || !source?.includes(variable)) return error;
  return new NotPortableError(
    `portable: ${name} uses \`${variable}\`, which does not exist on the worker, because only the function's text is sent. ` +
      'Pass it in as part of the value, or export the function from a module and use portableModule(url).',
    { cause: error },
  );
}

function evaluate(expression: string): unknown {
  const make = new Function(...Object.keys(COMPILER_HELPERS), `'use strict'; return (${expression}\n);`) as Callable;
  return make(...Object.values(COMPILER_HELPERS));
}

function compile(target: Target, source: string): Callable {
  let compiled: Callable;
  try {
    compiled = evaluate(source) as Callable;
  } catch (cause) {
    try {
      // A method's text is not an expression.
      compiled = Object.values(evaluate(`{${source}}`) as Record<string, Callable>)[0];
    } catch {
      const problem = `${target.name} cannot stand alone (${(cause as Error).message})`;
      throw new NotPortableError(`portable: ${problem}. Export it from a module and use portableModule(url).`, {
        cause,
      });
    }
  }
  const fail = (error: unknown): never => {
    throw explainCapture(target, error);
  };
  return (...args) => {
    try {
      const result = compiled(...args);
      return isThenable(result) ? result.then(undefined, fail) : result;
    } catch (error) {
      return fail(error);
    }
  };
}

/** Finds, on a worker thread, the function that the caller named. */
export async function loadFunction(target: Target): Promise<Callable> {
  if (target.source !== undefined) return compile(target, target.source);
  return findExport(await importModule(target.url), target.url, target.name);
}
