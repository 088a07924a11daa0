import { availableParallelism } from 'node:os';
import { planLaunch } from '../threads/launch.js';
import { withoutFlags } from '../threads/node-flags.js';
import { checkCount, checkNames, checkOptions, checkRange, readEnvironment, readExecArgv } from '../util/checks.js';
import { ENV_FILE_FLAGS, firstFolder, withPinnedEnvFiles, withPinnedImports } from '../worker/preloads.js';
import { withPinnedPreloads } from '../worker/preloads.js';
import type { PoolPlan } from './children/worker-processes.js';
import { currentFolder } from './current-folder.js';
import { source } from './worker/main.generated.js';

/**
 * Options of a {@link ProcessPool}.
 *
 * @example
 * ```ts
 * const options: ProcessPoolOptions = { processes: 2, killAfter: 1000, execArgv: ['--max-old-space-size=256'] };
 * ```
 */
export interface ProcessPoolOptions {
  /** The most workers, up to 1,024. They start as they are needed. Default: the available parallelism. */
  readonly processes?: number | undefined;
  /** Milliseconds after a stop at which a worker that has not finished the task gets SIGKILL. Default: never. */
  readonly killAfter?: number | undefined;
  /** The workers' `process.env`. Default: a copy of the caller's, as it is when the pool is made. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /**
   * Node's flags for the workers. Default: the caller's, less those that choose a script, a debugger or a mode. Paths in
   * those keep their meaning after a `chdir`.
   */
  readonly execArgv?: readonly string[] | undefined;
}

const CALLER = 'ProcessPool';
const MOST_PROCESSES = 1024;
/** With one of these a worker would run something other than its own script, or contend for the caller's port. */
const CALLERS_OWN = /^(-e|-p|-pe|-i|--eval|--print|--interactive|--input[-_]type|--(inspect|debug|test|watch).*)$/;

export function readPoolPlan(options: ProcessPoolOptions): PoolPlan {
  checkOptions(CALLER, options, '{ processes: 4 }');
  checkNames(CALLER, options, 'processes, killAfter, env, execArgv');
  const { processes = Math.min(availableParallelism(), MOST_PROCESSES), killAfter = Infinity, execArgv } = options;
  checkCount(CALLER, 'processes', processes, 1, MOST_PROCESSES);
  checkRange(CALLER, 'killAfter', killAfter, 0, Infinity);
  const given = { env: readEnvironment(CALLER, options.env), execArgv: readExecArgv(CALLER, execArgv) };
  const launch = withPinnedPreloads(planLaunch(given));
  // What such a file set is in the caller's environment already, and the file may have gone.
  const isLoaded = (name: string): boolean => options.env === undefined && ENV_FILE_FLAGS.includes(name);
  const flags = launch.inherits.execArgv
    ? withPinnedImports(withoutFlags(launch.execArgv, (name) => CALLERS_OWN.test(name) || isLoaded(name)))
    : launch.execArgv;
  const { NODE_OPTIONS, ...others } = launch.env as NodeJS.ProcessEnv;
  // Without its variable, Electron would start the application again.
  const env = {
    ...others,
    ...(NODE_OPTIONS && { NODE_OPTIONS }),
    ...(process.versions.electron && { ELECTRON_RUN_AS_NODE: '1' }),
  };
  const flagsFolder = launch.inherits.execArgv ? firstFolder() : undefined;
  return { processes, killAfter, cwd: currentFolder(), flagsFolder, env, execArgv: withPinnedEnvFiles(flags), source };
}

/** Whether `process.execPath` holds the program itself, and would run that in place of a worker's script. */
export function isSingleExecutable(): boolean {
  const { Bun, Deno } = globalThis as { Bun?: { main: string }; Deno?: { build: { standalone?: boolean } } };
  if (Bun !== undefined) return /^\/\$bunfs\/|^B:.~BUN/.test(Bun.main);
  return Deno === undefined ? process.getBuiltinModule('node:sea').isSea() : Deno.build.standalone === true;
}
