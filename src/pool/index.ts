/**
 * A scheduler on worker threads.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export { transfer } from '../wire/transfer.js';
export type { WorkerPoolOptions } from './options.js';
export type { PoolStats, TimeStats } from './stats.js';
export { WorkerPool, type PoolError } from './worker-pool.js';
