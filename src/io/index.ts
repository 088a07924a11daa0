/**
 * File I/O through a submission ring and a completion ring.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export type { ReaddirOptions, ReadFileOptions, WriteFileOptions } from './arguments.js';
export type { IoStats } from './backend.js';
export type { IoFile } from './io-file.js';
export { IoQueue, type IoQueueOptions } from './io-queue.js';
export type { IoError, IoOperation } from './operation.js';
