/**
 * A scheduler over any transport that carries a string, and the handler that answers it.
 *
 * @packageDocumentation
 */
export { remoteHandler, type RemoteHandlerOptions } from './remote-handler.js';
export { remoteScheduler, type RemoteSchedulerOptions } from './remote-scheduler.js';
