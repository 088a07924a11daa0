// What callers and workers agree on beside the job format. Jobs outlive releases, so these do not change.
import type { Sides } from '../job/format.js';

export const SIDES: Sides = { caller: 'QueueScheduler', worker: 'QueueWorker' };

/** A job's `progress` once its caller has asked it to stop. */
export const STOP_REQUESTED = 'stop';

/** Likewise for a handler of an error or a stop, which runs all the same. Older workers take no notice of it. */
export const HANDLER_STOP_REQUESTED = 'stop-handler';
