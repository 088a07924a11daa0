import { availableParallelism } from 'node:os';
import { SHARE_ENV } from 'node:worker_threads';
import type { Target } from '../../core/marks.js';
import { hostGlobal } from '../../driver/realm.js';
import { requireTarget } from '../../portable/portable.js';
import { planLaunch, type Launch, type LaunchOptions } from '../../threads/launch.js';
import { MAX_SLOTS, MAX_THREADS } from '../../threads/shared-task-queue.js';
import { checkAction, checkCount, checkNames, checkOptions, checkRange, readEnvironment } from '../../util/checks.js';
import { readExecArgv } from '../../util/checks.js';
import { cannotCross, pack, type PackedValue } from '../../wire/packed-value.js';

/**
 * Options of a {@link WorkerPool}.
 *
 * @example
 * ```ts
 * const options: WorkerPoolOptions = { threads: 4, minThreads: 1, idleTimeout: 30_000, maxQueue: 100 };
 * ```
 */
export interface WorkerPoolOptions {
  /** The most workers, up to 1,024. Default: the available parallelism. */
  readonly threads?: number | undefined;
  /** Workers that stay. The first starts at once, the others soon after. Default: `threads`, or 0 with `idleTimeout`. */
  readonly minThreads?: number | undefined;
  /** Milliseconds without a task after which a worker above `minThreads` leaves. Default: 10,000. */
  readonly idleTimeout?: number | undefined;
  /** Tasks that may wait while all workers are full. One more fails with `QueueFullError`. Default: no limit. */
  readonly maxQueue?: number | undefined;
  /** Async tasks that one worker runs at a time. Default: 1. `threads` times this may be at most 16,384. */
  readonly concurrency?: number | undefined;
  /** Milliseconds after a stop at which a worker that has not finished the task is replaced. Default: never. */
  readonly killAfter?: number | undefined;
  /** Tasks after which a worker runs its `teardown` and is replaced, for code that leaks. Default: no limit. */
  readonly maxTasks?: number | undefined;
  /**
   * Limits on each worker's heap and stack, as in `worker_threads`. `stackSizeMb` is at least 0.25, and it and
   * `codeRangeSizeMb` are at most 2 ** 20.
   */
  readonly resourceLimits?:
    | {
        readonly maxOldGenerationSizeMb?: number | undefined;
        readonly maxYoungGenerationSizeMb?: number | undefined;
        readonly codeRangeSizeMb?: number | undefined;
        readonly stackSizeMb?: number | undefined;
      }
    | undefined;
  /** Cloned once. It is `workerData` of `node:worker_threads` in each worker, and the argument of both hooks. */
  readonly workerData?: unknown;
  /** The workers' `process.env`, or `SHARE_ENV`. Default: a copy of the caller's, as it is when the pool is made. */
  readonly env?: Readonly<Record<string, string | undefined>> | symbol | undefined;
  /** Node's flags for the workers. Default: the caller's. */
  readonly execArgv?: readonly string[] | undefined;
  /** A portable function that each worker runs before its first task. A sender or promise that it returns is waited for. */
  readonly setup?: ((workerData: never) => unknown) | undefined;
  /**
   * Likewise, when a worker leaves: for being idle, at `maxTasks` or on `close`.
   */
  readonly teardown?: ((workerData: never) => unknown) | undefined;
  /**
   * The size of the rings, for tests that want them tiny.
   *
   * @internal
   */
  readonly slots?: number | undefined;
}

export interface Settings {
  readonly launch: Launch;
  readonly workerData: PackedValue;
  readonly threads: number;
  readonly minThreads: number;
  readonly idleTimeout: number;
  readonly maxQueue: number;
  readonly concurrency: number;
  readonly killAfter: number;
  readonly maxTasks: number;
  readonly slots: number;
  readonly setup: Target | undefined;
  readonly teardown: Target | undefined;
}

const CALLER = 'WorkerPool';
const OPTIONS =
  'threads, minThreads, idleTimeout, maxQueue, concurrency, killAfter, maxTasks, resourceLimits, workerData, env, execArgv, setup, teardown';
const LIMITS = 'maxOldGenerationSizeMb, maxYoungGenerationSizeMb, codeRangeSizeMb, stackSizeMb';

// Node passes these limits on unchecked, and V8 ends the whole process if it cannot make a thread with them.
const LEAST_STACK_MB = 0.25;
const LEAST_HEAP_MB = 4;
const MOST_RESERVED_MB = 2 ** 20;

function readLimits(limits: WorkerPoolOptions['resourceLimits']): LaunchOptions['resourceLimits'] {
  if (limits === undefined) return undefined;
  checkOptions(CALLER, limits, 'resourceLimits: { maxOldGenerationSizeMb: 64 }');
  checkNames(CALLER, limits, LIMITS, 'resource limit');
  const check = (name: keyof typeof limits, least: number, most: number): void =>
    checkRange(CALLER, `resourceLimits.${name}`, limits[name]!, least, most);
  const {
    maxOldGenerationSizeMb: old,
    maxYoungGenerationSizeMb: young,
    codeRangeSizeMb: code,
    stackSizeMb: stack,
  } = limits;
  if (old !== undefined) check('maxOldGenerationSizeMb', 0, Infinity);
  if (young !== undefined) check('maxYoungGenerationSizeMb', 0, Infinity);
  if (code !== undefined && code !== Infinity) check('codeRangeSizeMb', 0, MOST_RESERVED_MB);
  if (stack !== undefined && stack !== 0) check('stackSizeMb', LEAST_STACK_MB, MOST_RESERVED_MB);
  const checked = { ...limits };
  // The least heap is still too small for a worker, which then fails to start as with any other such limit.
  if (old !== undefined) checked.maxOldGenerationSizeMb = Math.max(old, LEAST_HEAP_MB);
  if (code === Infinity) delete checked.codeRangeSizeMb;
  return checked;
}

function cloneWorkerData(workerData: unknown): PackedValue {
  try {
    return hostGlobal().structuredClone(pack(workerData));
  } catch (cause) {
    throw cannotCross('WorkerPool: workerData', cause);
  }
}

function readHook(name: string, hook: WorkerPoolOptions['setup']): Target | undefined {
  if (hook === undefined) return undefined;
  checkAction(`${CALLER}'s ${name}`, hook);
  return requireTarget(`${CALLER}'s ${name}`, hook);
}

export function readSettings(options: WorkerPoolOptions): Settings {
  checkOptions(CALLER, options, '{ threads: 4 }');
  const { slots, ...documented } = options;
  checkNames(CALLER, documented, OPTIONS);
  const {
    idleTimeout = 10_000,
    maxQueue = Infinity,
    concurrency = 1,
    killAfter = Infinity,
    maxTasks = Infinity,
  } = options;
  const { resourceLimits, env, execArgv, setup, teardown } = options;
  if (options.minThreads !== undefined) checkCount(CALLER, 'minThreads', options.minThreads, 0, MAX_THREADS);
  const { threads = Math.max(Math.min(availableParallelism(), MAX_THREADS), options.minThreads ?? 0) } = options;
  const { minThreads = options.idleTimeout === undefined ? threads : 0 } = options;
  checkCount(CALLER, 'threads', threads, 1, MAX_THREADS);
  checkCount(CALLER, 'minThreads', minThreads, 0, threads);
  checkCount(CALLER, 'concurrency', concurrency, 1, Math.floor(MAX_SLOTS / 2 / threads));
  checkCount(CALLER, 'maxQueue', maxQueue, 0, Infinity);
  checkCount(CALLER, 'maxTasks', maxTasks, 1, Infinity);
  checkRange(CALLER, 'idleTimeout', idleTimeout, 0, Infinity);
  checkRange(CALLER, 'killAfter', killAfter, 0, Infinity);
  return {
    threads,
    minThreads,
    idleTimeout,
    maxQueue,
    concurrency,
    killAfter,
    maxTasks,
    slots: slots ?? Math.max(1024, 2 * threads * concurrency),
    launch: planLaunch({
      resourceLimits: readLimits(resourceLimits),
      env: env === SHARE_ENV || readEnvironment(CALLER, env as NodeJS.ProcessEnv | undefined),
      execArgv: readExecArgv(CALLER, execArgv),
    }),
    workerData: cloneWorkerData(options.workerData),
    setup: readHook('setup', setup),
    teardown: readHook('teardown', teardown),
  };
}
