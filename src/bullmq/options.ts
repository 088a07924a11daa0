import type { ConnectionOptions, DefaultJobOptions, WorkerOptions } from 'bullmq';
import type { Scheduler } from '../core/protocol.js';
import { checkFunction, checkNames, checkOptions, wrongType } from '../util/checks.js';

/**
 * The options that callers and workers share.
 *
 * @example
 * ```ts
 * const shared: QueueOptions = { connection: { host: 'localhost' }, modules: { path: portableModule('node:path') } };
 * ```
 */
export interface QueueOptions {
  /** BullMQ's: the options of a Redis client, or a client that stays yours to close. */
  readonly connection: ConnectionOptions;
  /** Each is a `portableModule`. Its key names it across machines, so callers and workers must agree on it. */
  readonly modules: Readonly<Record<string, object>>;
  /** BullMQ's prefix for keys. Default: `bull`. */
  readonly prefix?: string | undefined;
  /** Hears of trouble that belongs to no operation, such as a lost connection. Default: print a warning. */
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
  /** BullMQ's, for every job. Without `removeOnComplete` or `removeOnFail`, a job is removed once its caller has heard. */
  readonly jobOptions?: DefaultJobOptions | undefined;
  /** Milliseconds for which a stop waits while Redis does not answer. Default: 3,000. */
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
  /** A `WorkerPool` to compute on, so that heavy steps cannot starve the lease. It stays yours to close. */
  readonly pool?: Scheduler | undefined;
  /** BullMQ's, such as `lockDuration`, `stalledInterval` and `limiter`. */
  readonly workerOptions?: Omit<WorkerOptions, 'connection' | 'prefix' | 'concurrency' | 'autorun'> | undefined;
}

/** The same complaint is printed once in this time, for a lost connection repeats it at each attempt. */
const QUIET_MS = 60_000;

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
  if (options.onError !== undefined) checkFunction(caller, options.onError, 'onError to be a function');
}

/** BullMQ's own back off to 20 s, far past a stop's deadline, and keep the process for 2 s after closing a dead socket. */
const PROMPT = { retryStrategy: (attempt: number) => Math.min(attempt * 100, 1000), disconnectTimeout: 100 };

interface ClientLike {
  readonly isCluster?: boolean;
  readonly options?: { readonly maxRetriesPerRequest?: number | null; readonly keyPrefix?: string };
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
  // Those with a key prefix are left for BullMQ to refuse.
  const { isCluster, options } = connection as ClientLike;
  const lends = !isCluster && typeof options?.maxRetriesPerRequest === 'number' && !options.keyPrefix;
  return { connection: lends ? patient(options) : connection, prefix };
}

export function errorReporter(caller: string, { onError }: QueueOptions): (error: unknown) => void {
  let last = { text: '', time: 0 };
  const warn = (error: unknown): void => {
    const text = String((error as Error | undefined)?.message || error);
    if (text === last.text && Date.now() - last.time < QUIET_MS) return;
    last = { text, time: Date.now() };
    console.warn(`senders: warning: ${caller}: ${text}. Pass onError to handle this.`);
  };
  return (error) => {
    try {
      (onError ?? warn)(error);
    } catch (thrown) {
      warn(thrown);
    }
  };
}
