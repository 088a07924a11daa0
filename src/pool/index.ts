/**
 * A scheduler on worker threads.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../core/shutdown.js';
export type { WorkerPoolOptions } from './options.js';
export { WorkerPool, type PoolError } from './worker-pool.js';
