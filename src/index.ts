/**
 * Structured concurrency on the sender/receiver model.
 *
 * @packageDocumentation
 */
export { currentSignal } from './algorithms/ambient.js';
export { asSender, create } from './algorithms/create.js';
export { bulk, bulkChunked, bulkReduce } from './algorithms/bulk.js';
export { checkpoint } from './algorithms/checkpoint.js';
export {
  createQuery,
  currentEnv,
  currentStopToken,
  getScheduler,
  getStopToken,
  readEnv,
  writeEnv,
  type Query,
  type QueryOptions,
} from './algorithms/env.js';
export { defer, justFrom } from './algorithms/defer.js';
export { bracket, ensure } from './algorithms/ensure.js';
export { firstValue, whenAny } from './algorithms/when-any.js';
export { fromEvent, type EmitterLike } from './algorithms/from-event.js';
export { fromPromise } from './algorithms/from-promise.js';
export { just, justError, justStopped } from './algorithms/just.js';
export { letError, letStopped, letValue } from './algorithms/let.js';
export { local } from './algorithms/local.js';
export { mapConcurrent } from './algorithms/map-concurrent.js';
export { mapError } from './algorithms/map-error.js';
export { listWaiting, named, printWaiting, traceOf, type WaitingWork } from './algorithms/named.js';
export { never } from './algorithms/never.js';
export { continuesOn, on, schedule, startsOn } from './algorithms/on.js';
export { fromOutcome, intoOutcome, stoppedAsError, stoppedAsOptional } from './algorithms/outcome.js';
export { repeat, repeatUntil } from './algorithms/repeat.js';
export { retry, type RetryOptions } from './algorithms/retry.js';
export type { RunOptions } from './algorithms/root.js';
export { run } from './algorithms/run.js';
export { sleep, sleepUntil } from './algorithms/sleep.js';
export { split } from './algorithms/split.js';
export { startShared } from './algorithms/start-shared.js';
export { stopWhen, unstoppable } from './algorithms/stop-when.js';
export { syncWait } from './algorithms/sync-wait.js';
export { tap, tapError } from './algorithms/tap.js';
export { onExit, task, taskFn } from './algorithms/task.js';
export { then, uponError, uponStopped } from './algorithms/then.js';
export { timeout } from './algorithms/timeout.js';
export { whenAll, whenAllSettled } from './algorithms/when-all.js';
export { steadyNow } from './core/clock.js';
export {
  ClosedError,
  DeadlockError,
  NotPortableError,
  QueueFullError,
  StoppedError,
  TimeoutError,
  WorkerLostError,
} from './core/errors.js';
export type { Pipeable, PipeInput } from './core/pipe.js';
export type {
  Clock,
  Continuation,
  Env,
  ErrorOf,
  Expected,
  Expecting,
  Operation,
  Outcome,
  PlainValue,
  Receiver,
  ResultOf,
  Scheduler,
  Sender,
  SenderLike,
  StopToken,
  Subscribable,
  ValueOf,
} from './core/protocol.js';
export { microtaskScheduler } from './core/sender.js';
export { StopSource } from './core/stop/stop-source.js';
export { portableModule, type PortableModule } from './portable/portable-module.js';
export { portable } from './portable/portable.js';
export { eventLoopScheduler, inlineScheduler } from './schedulers/built-in.js';
export { RunLoop } from './schedulers/run-loop.js';
export { CountingScope } from './scope/counting-scope.js';
export type { AsyncScope, SenderOrBody } from './scope/async-scope.js';
export { runMain, type MainScope, type RunMainOptions } from './scope/run-main.js';
export type { Scope } from './scope/scope.js';
export { withScope } from './scope/with-scope.js';
export { AutoResetEvent, Barrier, Latch, ManualResetEvent } from './sync/events.js';
export { Channel } from './sync/channel.js';
export { Mutex, RwLock, Semaphore } from './sync/locks.js';
export { WaitQueue, type WaitOptions } from './sync/wait-queue.js';
export { portableError } from './wire/error-classes.js';
