/**
 * A scheduler whose callbacks run on other machines, through BullMQ.
 *
 * @packageDocumentation
 */
export type { CloseOptions } from '../util/shutdown.js';
export type { QueueOptions, QueueSchedulerOptions, QueueWorkerOptions } from './options.js';
export { QueueScheduler, type QueueSchedulerError } from './queue-scheduler.js';
export { QueueWorker } from './queue-worker.js';

import * as bullmq from 'bullmq';
import { oldPeer } from '../util/old-peer.js';

// A closing worker needs `WaitingError` to hand its jobs back.
if (typeof bullmq.Queue?.prototype?.addBulk === 'function' && bullmq.WaitingError === undefined) {
  throw oldPeer('senders/bullmq', 'bullmq', '5.55');
}
