import { NotPortableError } from '../core/errors.js';
import type { Target } from '../core/marks.js';
import { isThenable } from '../util/checks.js';
import { helpersFor } from './compiler-helpers.js';
import { fileScopeOf, IMPORT } from './file-scope.js';
import { findExport } from './find-export.js';
import { importModule, type Callable } from './load-module.js';

const KEYWORD = /(?<![\w$#])import(?=(?:\s|\/\*[^]*?\*\/)*(?:\(|\.\s*meta\b))/g;

/** Turns the ReferenceError of a captured variable into an error that says what to do. Other errors pass unchanged. */
export function explainCapture({ name, source }: Target, error: unknown): unknown {
  const variable = error instanceof ReferenceError ? /^(\S+) is not defined$/.exec(error.message)?.[1] : undefined;
  if (variable === undefined || !source?.includes(variable)) return error;
  // Compilers begin the names of their helpers with an underscore.
  const hint = variable.startsWith('_')
    ? " If a compiler made that name, have it target current Node, as Babel does with `targets: { node: 'current' }`."
    : '';
  return new NotPortableError(
    `portable: ${name} uses \`${variable}\`, which does not exist on the worker, because only the function's text is sent. ` +
      `Pass it in as part of the value, or export the function from a module and use portableModule(url).${hint}`,
    { cause: error },
  );
}

/** Compiles, and runs nothing. A method's text is not an expression. */
function parse(source: string, variables: string[] = []): Callable {
  const returning = (expression: string): Callable =>
    new Function(...variables, `'use strict'; return (${expression}\n);`) as Callable;
  try {
    return returning(source);
  } catch (flaw) {
    try {
      return returning(`Object.values({${source}})[0]`);
    } catch {
      throw flaw;
    }
  }
}

/**
 * Replaces the keyword `import`, but not the same word in a string, a comment or a property's name. The engine's parser
 * tells them apart: another reserved word may stand in all of those places, but not in an expression.
 */
function redirectImports(source: string): string {
  return source.replace(KEYWORD, (word, at: number) => {
    const trial = source.replace(KEYWORD, (_, other: number) => (other === at ? 'enum' : IMPORT));
    try {
      parse(trial);
      return word;
    } catch {
      return IMPORT;
    }
  });
}

function compile(target: Target, source: string): Callable {
  const scope = { ...helpersFor(source), ...fileScopeOf(target) };
  let compiled: Callable;
  try {
    compiled = parse(redirectImports(source), Object.keys(scope))(...Object.values(scope)) as Callable;
  } catch (cause) {
    const problem = `${target.name} cannot stand alone (${(cause as Error).message})`;
    throw new NotPortableError(`portable: ${problem}. Export it from a module and use portableModule(url).`, { cause });
  }
  const fail = (error: unknown): never => {
    throw explainCapture(target, error);
  };
  // A generator's body runs only after the call has returned.
  function* explaining(body: Generator): Generator {
    try {
      return (yield* body) as unknown;
    } catch (error) {
      return fail(error);
    }
  }
  return (...args) => {
    try {
      const result = compiled(...args);
      if ((result as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag] === 'Generator')
        return explaining(result as Generator);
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
