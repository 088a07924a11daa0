/**
 * File I/O through a submission ring and a completion ring.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export type { IoStats } from './backend.js';
export type { IoFile } from './io-file.js';
export { IoQueue } from './io-queue.js';
export type { IoError, IoOperation } from './operation.js';
export type { IoQueueOptions, NameOptions, ReaddirOptions, ReadFileOptions, WriteFileOptions } from './options.js';
