// What a worker has to catch up on, so that its flags mean what they would to a thread that Node had started from a file.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Launch } from '../threads/launch.js';
import { splitNodeOptions, valuesOf } from '../threads/node-flags.js';

export interface Preloads {
  /** The modules named by `--import`, which Node skips in a thread that is started from source text. */
  readonly imports: readonly string[];
  /** Both in full. The thread was started without the flags that concern the whole process, but a child process needs them. */
  readonly execArgv: readonly string[];
  readonly nodeOptions: string | undefined;
}

/** The best guess at the directory against which the process resolved its own flags. */
const firstDirectory = ((): URL | undefined => {
  try {
    return pathToFileURL(resolve('[flags]'));
  } catch {
    return undefined;
  }
})();

/** An inherited relative path goes on naming the same file after a `process.chdir`. */
function importsIn(words: readonly string[], isInherited: boolean): string[] {
  return valuesOf('--import', words).map((specifier) =>
    isInherited && firstDirectory && /^\.\.?\//.test(specifier) ? new URL(specifier, firstDirectory).href : specifier,
  );
}

export function describePreloads({ env, execArgv, inherits }: Launch): Preloads {
  const fromVariable = splitNodeOptions((env === true ? process.env : env).NODE_OPTIONS);
  return {
    imports: [
      ...importsIn(fromVariable, env === true || inherits.nodeOptions),
      ...importsIn(execArgv, inherits.execArgv),
    ],
    execArgv,
    nodeOptions: env === true ? undefined : env.NODE_OPTIONS,
  };
}

/** Runs on the worker, before any other code of the user's that Node has not run already. */
export async function applyPreloads({ imports, execArgv, nodeOptions }: Preloads): Promise<void> {
  process.execArgv = [...execArgv];
  if (nodeOptions !== undefined) process.env.NODE_OPTIONS = nodeOptions;
  for (const specifier of imports) await import(/* @vite-ignore */ /* webpackIgnore: true */ specifier);
}
