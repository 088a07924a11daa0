/**
 * Child processes: programs as senders, and a pool of worker processes.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export { ExecError } from '../wire/exec-error.js';
export type { ExecOptions } from './exec-options.js';
export type { ExecResult } from './exec-outcome.js';
export { exec } from './exec.js';
export type { ProcessPoolOptions } from './pool-options.js';
export { ProcessPool, type ProcessPoolError } from './process-pool.js';
