// Finds a program's file, where the system would not: in `node_modules/.bin`, or as a batch file.
import { accessSync, constants, statSync } from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { system } from '../../util/system.js';
import type { CommandPlan, ProgramPlan } from '../children/command-plan.js';
import { spellingOf, variable } from '../variables.js';
import { throughCmd } from './batch-file.js';
import type { ExecPlan } from './options.js';

function isProgram(path: string): boolean {
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isFile() !== true) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function findIn(folders: readonly string[], name: string): string | undefined {
  const { extensions } = system();
  const names = extensions.includes(extname(name).toLowerCase()) ? [name] : extensions.map((end) => name + end);
  return folders.flatMap((folder) => names.map((each) => resolve(folder, each))).find(isProgram);
}

function localFolders(folder: string): string[] {
  const above = dirname(folder);
  return [join(folder, 'node_modules', '.bin'), ...(above === folder ? [] : localFolders(above))];
}

function searchPath(env: NodeJS.ProcessEnv): string {
  return variable('PATH', env) ?? system().defaultPath ?? variable('PATH') ?? '';
}

/** So that the program's own children find the local tools too. A folder that `PATH` would read as two is left out. */
function withFoldersFirst(folders: readonly string[], env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const { pathDelimiter } = system();
  const entries = [...folders.filter((folder) => !folder.includes(pathDelimiter)), searchPath(env)];
  return { ...env, [spellingOf('PATH', env)]: entries.filter(Boolean).join(pathDelimiter) };
}

function findBatchFile(name: string, cwd: string, env: NodeJS.ProcessEnv): string | undefined {
  const { extensions, pathDelimiter } = system();
  if (!extensions.includes('.cmd')) return undefined;
  const entries = searchPath(env).replaceAll('"', '').split(pathDelimiter).filter(Boolean);
  const file = findIn(basename(name) === name ? entries.map((entry) => resolve(cwd, entry)) : [cwd], name);
  return file !== undefined && /\.(bat|cmd)$/i.test(file) ? file : undefined;
}

/** Throws if an argument cannot be passed as it is. */
export function locate(plan: ExecPlan, given: NodeJS.ProcessEnv): CommandPlan {
  const { caller, commands, cwd, input, output, maxBuffer, killAfter } = plan;
  const local = plan.preferLocal ? localFolders(resolve(cwd ?? '')) : [];
  const env = plan.preferLocal ? withFoldersFirst(local, given) : given;
  const programs = commands.map(([name, ...args]): ProgramPlan => {
    const file = (basename(name) === name ? findIn(local, name) : undefined) ?? name;
    const batchFile = findBatchFile(file, cwd ?? '', env);
    return batchFile === undefined ? { words: [file, ...args], isQuoted: false } : throughCmd(caller, batchFile, args);
  });
  return { programs, cwd, env, input, output, maxBuffer, killAfter };
}
