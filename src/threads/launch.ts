// A thread's flags and environment. Node would take them from the thread's parent, but that is the supervisor, which
// has none of the user's flags and may start the thread much later. So the caller writes them down when it makes the
// set.
import { SHARE_ENV, Worker, type ResourceLimits } from 'node:worker_threads';
import { joinNodeOptions, splitNodeOptions, withoutFlagsIn } from './node-flags.js';

export interface LaunchOptions {
  /** `true` stands for SHARE_ENV, a symbol, which cannot be sent. */
  readonly env?: NodeJS.Dict<string> | true | undefined;
  readonly execArgv?: readonly string[] | undefined;
  readonly resourceLimits?: ResourceLimits | undefined;
  readonly trackUnmanagedFds?: boolean;
  /** Set if it prints nothing. Passing its output on would open ours, and so make a shared pipe non-blocking for everyone. */
  readonly isSilent?: boolean;
}

export interface Launch extends LaunchOptions {
  /** Its NODE_OPTIONS is for Node to read at the start. */
  readonly env: NodeJS.Dict<string> | true;
  readonly execArgv: readonly string[];
  /** Which flags are the caller's own, rather than chosen for these threads. */
  readonly inherits: { readonly execArgv: boolean; readonly nodeOptions: boolean };
  /** What NODE_OPTIONS is to hold once the thread runs. */
  readonly laterNodeOptions: string | undefined;
  /** Why no thread may be started like this. */
  readonly refusal?: string | undefined;
}

/** Taken at load, because programs change both for the sake of child processes, and that means nothing for threads. */
const ownFlags = { execArgv: [...process.execArgv], nodeOptions: process.env.NODE_OPTIONS };

/** Fills in what `options` leave open from the calling thread. */
export function planLaunch(options: LaunchOptions): Launch {
  const { env = { ...process.env }, execArgv = ownFlags.execArgv } = options;
  const isOwn = options.env === undefined || (env !== true && env.NODE_OPTIONS === ownFlags.nodeOptions);
  const launch: Launch = {
    ...options,
    env: isOwn && env !== true ? { ...env, NODE_OPTIONS: ownFlags.nodeOptions ?? '' } : env,
    execArgv,
    inherits: { execArgv: options.execArgv === undefined, nodeOptions: isOwn },
    laterNodeOptions: env === true ? undefined : env.NODE_OPTIONS,
  };
  return { ...launch, refusal: findRefusal(launch) };
}

/** The flags in the order in which Node reads them. */
export function flagsOf({ env, execArgv }: Launch): [nodeOptions: string[], execArgv: readonly string[]] {
  return [splitNodeOptions((env === true ? process.env : env).NODE_OPTIONS), execArgv];
}

/** Threads that were given no flags of their own must not slip out of the caller's permission model. */
function findRefusal(launch: Launch): string | undefined {
  const isInherited = launch.inherits.execArgv && (launch.inherits.nodeOptions || launch.env === true);
  if (!isInherited || (process as { permission?: object }).permission === undefined) return undefined;
  const flags = flagsOf(launch).flat();
  if (flags.some((flag) => /^--(experimental[-_])?permission\b/.test(flag))) return undefined;
  return 'The permission model is on, but its flags are in neither process.execArgv nor NODE_OPTIONS, so a thread cannot be given them. Import senders/pool and senders/io before changing those.';
}

/**
 * Node lets a thread inherit flags that concern the whole process, such as `--max-old-space-size`, but refuses them
 * once they are spelled out. They are in force anyway, so those that it names in its refusal are left out.
 */
export function launchThread(source: string, launch: Launch, workerData: unknown): Worker {
  const { env, execArgv, resourceLimits, trackUnmanagedFds, isSilent = false } = launch;
  if (launch.refusal !== undefined) throw new Error(launch.refusal);
  try {
    return new Worker(source, {
      resourceLimits,
      trackUnmanagedFds,
      stdout: isSilent,
      stderr: isSilent,
      env: env === true ? SHARE_ENV : env,
      execArgv: [...execArgv],
      workerData,
      eval: true,
    });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const reduced = code === 'ERR_WORKER_INVALID_EXEC_ARGV' ? withoutRefused(message, launch) : undefined;
    if (reduced === undefined) throw error;
    return launchThread(source, { ...launch, ...reduced }, workerData);
  }
}

/** `undefined` if the refusal names no inherited flag. */
function withoutRefused(refusal: string, { env, execArgv, inherits }: Launch): Partial<Launch> | undefined {
  const flags = withoutFlagsIn(refusal, execArgv);
  if (inherits.execArgv && flags.length < execArgv.length) return { execArgv: flags };
  if (!inherits.nodeOptions || env === true) return undefined;
  const words = splitNodeOptions(env.NODE_OPTIONS);
  const kept = withoutFlagsIn(refusal, words);
  return kept.length < words.length ? { env: { ...env, NODE_OPTIONS: joinNodeOptions(kept) } } : undefined;
}
