// A thread's flags and environment. Node would take them from the thread's parent, but that is the supervisor, which has
// none of the user's flags and may start the thread much later. So the caller writes them down when it makes the set.
import { SHARE_ENV, Worker, type ResourceLimits } from 'node:worker_threads';
import { joinNodeOptions, splitNodeOptions, withoutFlagsIn } from './node-flags.js';

export interface LaunchOptions {
  /** `true` stands for SHARE_ENV, a symbol, which cannot be sent. */
  readonly env?: NodeJS.Dict<string> | true | undefined;
  readonly execArgv?: readonly string[] | undefined;
  readonly resourceLimits?: ResourceLimits | undefined;
  readonly trackUnmanagedFds?: boolean;
}

export interface Launch extends LaunchOptions {
  readonly env: NodeJS.Dict<string> | true;
  readonly execArgv: readonly string[];
  /** Which flags are the caller's own, rather than chosen for these threads. */
  readonly inherits: { readonly execArgv: boolean; readonly nodeOptions: boolean };
}

/** Fills in what `options` leave open from the calling thread, as it is now. */
export function planLaunch(options: LaunchOptions): Launch {
  const { env = { ...process.env }, execArgv = [...process.execArgv] } = options;
  const nodeOptions = env !== true && env.NODE_OPTIONS === process.env.NODE_OPTIONS;
  return { ...options, env, execArgv, inherits: { execArgv: options.execArgv === undefined, nodeOptions } };
}

/**
 * Node lets a thread inherit flags that concern the whole process, such as `--max-old-space-size`, but refuses them once
 * they are spelled out. They are in force anyway, so those that it names in its refusal are left out.
 */
export function launchThread(source: string, launch: Launch, workerData: unknown): Worker {
  const { env, execArgv, inherits, ...options } = launch;
  try {
    return new Worker(source, {
      ...options,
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
