/**
 * Virtual time, schedulers that a test drives, and the laws as checks.
 *
 * @packageDocumentation
 */
export { checkScheduler, checkSender, type CheckOptions } from './check.js';
export { explore, type ExploreOptions } from './explore.js';
export { ManualScheduler } from './manual-scheduler.js';
export { VirtualTime } from './virtual-time.js';
