/**
 * Lock-free structures in shared memory, for use across threads.
 *
 * @packageDocumentation
 */
export { LinkedQueue } from './linked-queue.js';
export { RingQueue } from './ring-queue.js';
export { SharedEvent } from './shared-event.js';
export { Stack } from './stack.js';
