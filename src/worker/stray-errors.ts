// An uncaught exception or an unhandled rejection ends a worker. But it may have been left behind by a task that ended
// long ago, and then the tasks that happen to be running must not fail for it.
//
// To know each promise's task would take async hooks, which make every `await` three times slower before Node 24. So
// the running tasks get the benefit of the doubt: the worker takes no more, and ends when they have ended.
import { AsyncResource, executionAsyncId, triggerAsyncId } from 'node:async_hooks';
import { clearInterval, setInterval, setTimeout } from 'node:timers';
import { parentPort } from 'node:worker_threads';
import { now } from '../driver/host.js';
import { removeSource, type Source } from '../driver/sources.js';
import { FAILING } from '../threads/orders.js';
import { isDeno } from '../threads/runtime.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import { pack } from '../wire/packed-value.js';

/** The error may well be why a task never ends. One that has not ended after this long fails with it. */
const LONGEST_DOUBT_MS = 10_000;
const POLL_MS = 2;

export interface Suspect {
  /** Every timer, socket or request that the task made has a higher async id. */
  readonly firstAsyncId: number;
  /** That of the async context in which it began. */
  readonly startedIn: number;
  readonly finished: boolean;
}

export interface WatchedWorker extends Source {
  /** How many tasks it has started so far. */
  readonly begun: number;
  readonly hasPausedStream: boolean;
  heldTasks(): Suspect[];
  takeNoMoreTasks(): void;
}

export function nextAsyncId(): number {
  return new AsyncResource('senders').asyncId();
}

/** Whether the user's code will take an uncaught error, which then does not end the worker. */
export function isHandled(): boolean {
  return process.listenerCount('uncaughtException') > 0 || process.hasUncaughtExceptionCaptureCallback();
}

function tellSupervisor(error: unknown): void {
  try {
    parentPort!.postMessage({ [FAILING]: pack(error) });
  } catch {
    // What cannot be cloned is left to Node, which describes it.
  }
}

function noteUncaught(error: unknown): void {
  if (!isHandled()) tellSupervisor(error);
}

/** Lets an error that ends this worker reach the caller as a task's error would, with its class and its fields. */
export function reportFatalErrors(): void {
  process.on('uncaughtExceptionMonitor', noteUncaught);
}

/** Ends the worker with `error`, whatever is set for unhandled rejections. The supervisor passes it to the caller. */
export function crash(error: unknown): void {
  process.nextTick(() => {
    process.removeAllListeners('uncaughtException').removeAllListeners('uncaughtExceptionMonitor');
    tellSupervisor(error);
    throw error;
  });
}

export class StrayErrors {
  /** The error that the worker has to end with, once it has no tasks. */
  pending: { readonly error: unknown } | undefined = undefined;

  constructor(private readonly worker: WatchedWorker) {
    // A monitor, because a standing handler would mislead libraries that look whether there is one. It goes
    // first, so that an error which it postpones is not reported as fatal.
    process.prependListener('uncaughtExceptionMonitor', (error, origin) => {
      if (!isHandled() && this.postpone(error, origin === 'unhandledRejection'))
        process.once('uncaughtException', () => {});
    });
  }

  /** Returns false if the error is to end the worker now. */
  private postpone(error: unknown, isRejection: boolean): boolean {
    const suspects = this.worker.heldTasks();
    const earlier = this.pending;
    this.worker.takeNoMoreTasks();
    if (suspects.length === 0 || this.isSurelyTheirs(suspects, isRejection)) {
      if (earlier !== undefined) warnOfSuppressed([earlier.error]);
      return false;
    }
    if (earlier === undefined) this.awaitSuspects(suspects, error);
    else warnOfSuppressed([error]);
    return true;
  }

  private isSurelyTheirs(suspects: readonly Suspect[], isRejection: boolean): boolean {
    if (this.worker.begun === 1) return true;
    // An exception is handled while the callback that threw it still counts as running. A rejection comes later.
    if (isRejection) return false;
    // A timer that a task sets is triggered by its start or, after an `await`, by nothing. A chain of callbacks that an
    // earlier task left also makes new ids, but each is triggered by the one before it.
    const trigger = triggerAsyncId();
    return suspects.some(
      ({ firstAsyncId, startedIn }) => executionAsyncId() > firstAsyncId && (trigger === startedIn || trigger === 0),
    );
  }

  /** From here on only the tasks keep the thread alive, so that it shows when they have nothing left to wait for. */
  private awaitSuspects(suspects: readonly Suspect[], error: unknown): void {
    const { worker } = this;
    const deadline = now() + LONGEST_DOUBT_MS;
    this.pending = { error };
    removeSource(worker);
    // Deno emits no `beforeExit` on a worker, which would end as if nothing had gone wrong.
    if (isDeno) tellSupervisor(error);
    const timer = setInterval(() => {
      if (worker.isReady()) worker.poll();
      if (now() < deadline || suspects.every(({ finished }) => finished)) return;
      clearInterval(timer);
      crash(error);
    }, POLL_MS).unref();
    // A paused stream waits for its consumer, of which this thread's event loop knows nothing.
    process.on('beforeExit', () => (worker.hasPausedStream ? void setTimeout(() => {}, POLL_MS) : crash(error)));
  }
}
