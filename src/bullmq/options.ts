import type { ConnectionOptions, DefaultJobOptions, WorkerOptions } from 'bullmq';
import type { Scheduler } from '../core/protocol.js';
import { checkListener, checkNames, checkOptions, wrongType } from '../util/checks.js';

/**
 * The options that callers and workers share.
 *
 * @example
 * ```ts
 * const shared: QueueOptions = { connection: { host: 'localhost' }, modules: { path: portableModule('node:path') } };
 * ```
 */
export interface QueueOptions {
  /** BullMQ's: the options of a Redis client, or a client that stays yours to close. It may not have a `keyPrefix`. */
  readonly connection: ConnectionOptions;
  /** Each is a `portableModule`. Its key names it across machines, so callers and workers must agree on it. */
  readonly modules: Readonly<Record<string, object>>;
  /** BullMQ's prefix for keys. Default: `bull`. */
  readonly prefix?: string | undefined;
  /** Hears of trouble that belongs to no operation, such as a lost connection or a refused command. Default: print a warning. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

/**
 * Options of a {@link QueueScheduler}.
 *
 * @example
 * ```ts
 * const options: QueueSchedulerOptions = { connection: {}, modules: {}, jobOptions: { attempts: 3, priority: 1 } };
 * ```
 */
export interface QueueSchedulerOptions extends QueueOptions {
  /**
   * BullMQ's, for every job. A finished job stays until its caller has heard. Then it is removed, unless
   * `removeOnComplete` or `removeOnFail` keeps it.
   */
  readonly jobOptions?: DefaultJobOptions | undefined;
  /** Milliseconds for which a stop waits while Redis does not answer, or refuses it. Default: 3,000. */
  readonly stopTimeout?: number | undefined;
}

/**
 * Options of a {@link QueueWorker}.
 *
 * @example
 * ```ts
 * const options: QueueWorkerOptions = { connection: {}, modules: {}, concurrency: 8 };
 * ```
 */
export interface QueueWorkerOptions extends QueueOptions {
  /** Jobs at a time. Default: 1, or with a pool the available parallelism. */
  readonly concurrency?: number | undefined;
  /** A `WorkerPool` or a `ProcessPool` to compute on, so that heavy steps cannot starve the lease. It stays yours to close. */
  readonly pool?: Scheduler | undefined;
  /** BullMQ's, such as `lockDuration`, `stalledInterval` and `limiter`. */
  readonly workerOptions?: Omit<WorkerOptions, 'connection' | 'prefix' | 'concurrency' | 'autorun'> | undefined;
}

interface PrefixHolder {
  readonly keyPrefix?: unknown;
  readonly url?: unknown;
  /** A client's. */
  readonly options?: PrefixHolder;
  /** A cluster's. */
  readonly redisOptions?: PrefixHolder;
}

function hasKeyPrefix(holder: PrefixHolder | undefined): boolean {
  if (!holder) return false;
  const { keyPrefix, url, options, redisOptions } = holder;
  if (keyPrefix || (typeof url === 'string' && /[?&]keyPrefix=[^&]/.test(url))) return true;
  return hasKeyPrefix(options) || hasKeyPrefix(redisOptions);
}

export function checkQueueOptions(caller: string, queueName: string, options: QueueOptions, others: string): void {
  if (typeof queueName !== 'string') throw wrongType(caller, "the queue's name", queueName);
  if (queueName === '' || queueName.includes(':')) {
    throw new RangeError(
      `${caller}: BullMQ takes no queue name that is empty or has a colon. For a namespace, use prefix.`,
    );
  }
  checkOptions(caller, options, '{ connection, modules }');
  checkNames(caller, options, `connection, modules, prefix, onError, ${others}`);
  checkOptions(caller, options.connection, "connection: { host: 'localhost', port: 6379 }");
  // The client would add it to the keys that a script is given, but not to those that the script makes.
  if (hasKeyPrefix(options.connection as PrefixHolder)) {
    throw new TypeError(
      `${caller}: BullMQ cannot work on a connection that has a keyPrefix. Remove it, and use the option prefix instead.`,
    );
  }
  if (options.onError !== undefined) checkListener(caller, options.onError, 'onError to be a function');
}

/** BullMQ's own back off to 20 s, far past a stop's deadline, and keep the process for 2 s after closing a dead socket. */
const PROMPT = { retryStrategy: (attempt: number) => Math.min(attempt * 100, 1000), disconnectTimeout: 100 };

interface ClientLike {
  readonly isCluster?: boolean;
  readonly options?: { readonly maxRetriesPerRequest?: number | null };
}

/** Commands wait for Redis to come back, instead of failing after some attempts with their outcome unknown. */
export function patientConnection({ connection, prefix = 'bull' }: QueueOptions): {
  connection: ConnectionOptions;
  prefix: string;
} {
  const patient = (settings: object): ConnectionOptions => ({ ...PROMPT, ...settings, maxRetriesPerRequest: null });
  const isClient = typeof (connection as { on?: unknown }).on === 'function' || 'connect' in connection;
  if (!isClient) return { connection: patient(connection), prefix };
  // BullMQ refuses a client that gives up on commands, as ioredis does by default, so that one only lends its options.
  const { isCluster, options } = connection as ClientLike;
  const lends = !isCluster && typeof options?.maxRetriesPerRequest === 'number';
  return { connection: lends ? patient(options) : connection, prefix };
}
