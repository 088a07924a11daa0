// What a worker has to catch up on, so that its flags mean what they would to a thread that Node had started from a
// file.
import { existsSync } from 'node:fs';
import { devNull } from 'node:os';
import { dirname, resolve } from 'node:path';
import { importBare } from '../portable/load-tools.js';
import { pathOf, requireFrom, urlOf } from '../portable/project-files.js';
import { flagsOf, type Launch } from '../threads/launch.js';
import { joinNodeOptions, mapValues, splitNodeOptions, valuesOf } from '../threads/node-flags.js';

export interface Preloads {
  /** The modules named by `--import`, which Node skips in a thread that is started from source text. */
  readonly imports: readonly { readonly specifier: string; readonly parentUrl: string | undefined }[];
  /**
   * What the worker's own code is to see of these two, which a child process inherits. It may not be what Node was
   * given.
   */
  readonly execArgv: readonly string[];
  readonly nodeOptions: { readonly value: string | undefined } | undefined;
}

/** The URL of an imaginary module in the working directory. Throws if that is gone. */
function parentUrlHere(): string {
  return urlOf(resolve('[flags]'));
}

/** The best guess at where the process resolved its own flags from, which a later `process.chdir` must not change. */
const firstDirectory = ((): string | undefined => {
  try {
    return parentUrlHere();
  } catch {
    return undefined;
  }
})();

/** The file that the process's own flag named. The shell's directory helps if the process moved before we loaded. */
function pinned(specifier: string): string {
  for (const parent of [firstDirectory, process.env.PWD && `${process.env.PWD}/[flags]`]) {
    try {
      if (parent) return requireFrom(parent).resolve(specifier);
    } catch {
      // If no guess finds it, Node looks from the working directory, and reports what it misses.
    }
  }
  return specifier;
}

function pinLoader(specifier: string): string {
  return /^\.\.?\//.test(specifier) && firstDirectory ? new URL(specifier, firstDirectory).href : specifier;
}

export function firstFolder(): string | undefined {
  return firstDirectory && dirname(pathOf(firstDirectory));
}

/** For a child process, which unlike a thread runs `--import` itself. */
export function withPinnedImports(flags: readonly string[]): string[] {
  return mapValues(['--import'], flags, pinLoader);
}

export const ENV_FILE_FLAGS = ['--env-file', '--env-file-if-exists'];

/** Likewise, for the files of variables that the process's own flags name, however they came into `flags`. */
export function withPinnedEnvFiles(flags: readonly string[]): string[] {
  const own = ENV_FILE_FLAGS.flatMap((flag) => valuesOf(flag, process.execArgv));
  const guesses = (path: string): string[] =>
    [firstFolder(), process.env.PWD].flatMap((folder) => (folder ? resolve(folder, path) : []));
  return mapValues(ENV_FILE_FLAGS, flags, (path) =>
    own.includes(path) ? (guesses(path).find(existsSync) ?? devNull) : path,
  );
}

/** Node looks for the preloads of each new thread from the working directory, which may have changed by then. */
export function withPinnedPreloads(launch: Launch): Launch {
  const pin = (words: readonly string[]): string[] =>
    mapValues(['--loader', '--experimental-loader'], mapValues(['-r', '--require'], words, pinned), pinLoader);
  const { env, execArgv, inherits } = launch;
  const hasOwnOptions = env !== true && inherits.nodeOptions;
  return {
    ...launch,
    execArgv: inherits.execArgv ? pin(execArgv) : execArgv,
    env: hasOwnOptions ? { ...env, NODE_OPTIONS: joinNodeOptions(pin(splitNodeOptions(env.NODE_OPTIONS))) } : env,
  };
}

export function describePreloads(launch: Launch): Preloads {
  const { env, execArgv, inherits, laterNodeOptions } = launch;
  const areInherited = [env === true || inherits.nodeOptions, inherits.execArgv];
  const imports = flagsOf(launch).flatMap((flags, index) =>
    valuesOf('--import', flags).map((specifier) => ({
      specifier,
      parentUrl: areInherited[index] ? firstDirectory : undefined,
    })),
  );
  return { imports, execArgv, nodeOptions: env === true ? undefined : { value: laterNodeOptions } };
}

async function loadFrom(specifier: string, parentUrl: string): Promise<unknown> {
  if (/^\.\.?\//.test(specifier)) return importBare(new URL(specifier, parentUrl).href);
  try {
    return await importBare(specifier);
  } catch (error) {
    const hasMoved = parentUrlHere() !== parentUrl;
    if (!hasMoved || (error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    // `import` looks for a package only from the working directory, and `require` is the one resolver that takes
    // another.
    return importBare(urlOf(requireFrom(parentUrl).resolve(specifier)));
  }
}

/** Runs on the worker, before any other code of the user's that Node has not run already. */
export async function applyPreloads({ imports, execArgv, nodeOptions }: Preloads): Promise<void> {
  process.execArgv = [...execArgv];
  if (nodeOptions?.value !== undefined) process.env.NODE_OPTIONS = nodeOptions.value;
  else if (nodeOptions !== undefined) delete process.env.NODE_OPTIONS;
  for (const { specifier, parentUrl } of imports)
    await (parentUrl ? loadFrom(specifier, parentUrl) : importBare(specifier));
}
