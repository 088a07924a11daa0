/**
 * Child processes: programs as senders, and a pool of worker processes.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export { ExecError } from '../wire/exec-error.js';
export { execLines, type ExecLine } from './exec/exec-lines.js';
export { exec, execPipe } from './exec/exec.js';
export type { ExecOptions } from './exec/options.js';
export type { ExecResult } from './exec/outcome.js';
export type { ProcessPoolOptions } from './pool-options.js';
export { ProcessPool, type ProcessPoolError } from './process-pool.js';
