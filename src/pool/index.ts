/**
 * A scheduler on worker threads.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export { transfer } from '../wire/transfer.js';
export type { WorkerPoolOptions } from './caller/options.js';
export type { PoolStats, TimeStats } from './caller/stats.js';
export { WorkerPool, type PoolError } from './caller/worker-pool.js';
