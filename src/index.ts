/**
 * Structured concurrency on the sender/receiver model.
 *
 * @packageDocumentation
 */
export { create } from './algorithms/create.js';
export { currentStopToken } from './algorithms/current-stop-token.js';
export { fromPromise } from './algorithms/from-promise.js';
export { just, justError, justStopped } from './algorithms/just.js';
export { letError, letStopped, letValue } from './algorithms/let.js';
export { mapConcurrent } from './algorithms/map-concurrent.js';
export { continuesOn, on, schedule, startsOn } from './algorithms/on.js';
export type { RunOptions } from './algorithms/root.js';
export { run } from './algorithms/run.js';
export { sleep, sleepUntil } from './algorithms/sleep.js';
export { syncWait } from './algorithms/sync-wait.js';
export { then, uponError, uponStopped } from './algorithms/then.js';
export { whenAll } from './algorithms/when-all.js';
export {
  ClosedError,
  DeadlockError,
  NotPortableError,
  QueueFullError,
  StoppedError,
  TimeoutError,
  WorkerLostError,
} from './core/errors.js';
export type { Pipeable } from './core/pipe.js';
export type {
  Clock,
  Continuation,
  Env,
  ErrorOf,
  Operation,
  Outcome,
  Receiver,
  Scheduler,
  Sender,
  SenderLike,
  StopToken,
  ValueOf,
} from './core/protocol.js';
export { microtaskScheduler } from './core/sender.js';
export { StopSource } from './core/stop-source.js';
export { portableModule, type PortableModule } from './remote/portable-module.js';
export { portable } from './remote/portable.js';
export { eventLoopScheduler } from './schedulers/event-loop.js';
export { inlineScheduler } from './schedulers/inline.js';
