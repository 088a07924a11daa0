import type { ClosedError } from '../core/errors.js';
import type { Fiber, Step } from '../core/fiber.js';
import type { Sender } from '../core/protocol.js';
import { makeSender } from '../core/sender.js';
import { wrongType } from '../util/checks.js';
import type { FileCall } from './descriptor.js';
import type { RequestTracker } from './request-tracker.js';

/**
 * The errors of an operation: Node's own, or `ClosedError` from a queue that is closed.
 *
 * @example
 * ```ts
 * const isMissing = (error: IoError) => error.code === 'ENOENT';
 * ```
 */
export type IoError = NodeJS.ErrnoException | ClosedError;

/**
 * A sender that is one entry of a queue, and so can be part of a `link`. A stop withdraws it if it has not begun. If it
 * has, it is awaited and gives its own outcome, unless the back end `'kernel'` can still cancel it.
 *
 * @example
 * ```ts
 * await using io = new IoQueue();
 * const nothing: IoOperation<void> = io.nop();
 * ```
 */
export interface IoOperation<T> extends Sender<T, IoError> {
  /** Tells an operation from other senders. Never present at run time. */
  readonly '~linkable': true;
}

function enterOperation(
  fiber: Fiber,
  { first: tracker, second: calls }: Step<RequestTracker, readonly FileCall[]>,
): void {
  tracker.start(fiber, calls, false);
}

function enterLink(fiber: Fiber, { first: tracker, second: calls }: Step<RequestTracker, readonly FileCall[]>): void {
  tracker.start(fiber, calls, true);
}

/** Its value type is whatever the caller declares. */
export function operation(tracker: RequestTracker, call: FileCall): IoOperation<never> & Step {
  const sender: Sender<never> = makeSender<RequestTracker, readonly FileCall[]>(enterOperation, undefined, tracker, [
    call,
  ]);
  return sender as IoOperation<never> & Step;
}

export function link(tracker: RequestTracker, operations: readonly unknown[]): Sender<never> {
  const calls = operations.map((given) => {
    const step = given as Step<RequestTracker, readonly FileCall[]> | undefined;
    if (step?.enter === enterOperation && step.first === tracker) return step.second[0];
    const remedy = 'Pipe the link rather than its parts, and put other senders in order with letValue.';
    throw wrongType('IoQueue.link', 'operations of this queue or of its files', given, remedy);
  });
  return makeSender<RequestTracker, readonly FileCall[]>(enterLink, undefined, tracker, calls);
}
