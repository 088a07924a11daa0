/**
 * A scheduler whose callbacks run on other machines, through BullMQ.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export type { QueueOptions, QueueSchedulerOptions, QueueWorkerOptions } from './options.js';
export { QueueScheduler, type QueueSchedulerError } from './queue-scheduler.js';
export { QueueWorker } from './queue-worker.js';

import { checkPeer } from './peer.js';

checkPeer();
