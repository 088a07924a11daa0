import { finallyRun } from '../algorithms/ensure.js';
import { stopWhen } from '../algorithms/stop-when.js';
import { ClosedError } from '../core/errors.js';
import type { Fiber, Step } from '../core/fiber.js';
import { ERROR } from '../core/outcome.js';
import type { Outcome, Sender } from '../core/protocol.js';
import { justOutcome, toStep } from '../core/sender.js';
import { ManualResetEvent } from '../sync/events.js';
import { ownError } from '../util/caller-stack.js';
import { checkFlag, checkNames, checkOptions, wrongType } from '../util/checks.js';
import { consumer } from './consumers.js';
import { holdBack } from './demand.js';
import type { Destination, DestinationListener, WritableLike } from './destination.js';
import { NodeDestination, type NodeWritable } from './node-destination.js';
import { errorWatchOf, isCutShort, type Failure } from './node-streams.js';
import { hasMethod } from './readers.js';
import { drive, type BuiltInSequence, type Sequence } from './sequence.js';
import { DONE, into, LEAVE, type Sink } from './sink.js';
import { WebDestination } from './web-destination.js';

type Open = (listener: DestinationListener) => Destination;

function write(fiber: Fiber, source: BuiltInSequence, open: Open, end: boolean): Step {
  const { env, stop } = fiber;
  const [closed, room, flushed] = [new ManualResetEvent(), new ManualResetEvent(), new ManualResetEvent()];
  const [untilClosed, untilRoom, untilFlushed] = [closed, room, flushed].map((each) => toStep('writeTo', each.wait()));
  /** How the stream closed, if it did so while this operation still waited for it. */
  let failure: Failure | undefined;
  /** An error may come by several routes, and one that we gave the stream comes back. */
  const known = new Set<unknown>();
  const isNews = (error: unknown): boolean => known.size < known.add(error).size;
  const isFault = (error: unknown): boolean => error !== undefined && !isCutShort(error) && !stop.caused(error);
  const onStrayError = (error: unknown): void => {
    if (isNews(error) && isFault(error)) env.suppress([error]);
  };
  const onClosed = (how?: Failure): void => {
    if (closed.isSet) return how && onStrayError(how.error);
    if (how !== undefined && isNews(how.error)) failure = how;
    closed.set();
  };
  const destination = open({ onRoom: () => room.set(), onClosed, onStrayError });

  const afterItem = holdBack(fiber, untilRoom);
  const writeItem: Sink = (item) => {
    if (!room.isSet) return into(untilRoom, () => writeItem(item));
    room.reset();
    return destination.write(item) ? void room.set() : afterItem;
  };
  room.set();
  const items = drive(source, writeItem);
  const flushing = into(items, () => {
    if (end) return undefined;
    destination.flush(() => flushed.set());
    return untilFlushed;
  });
  /** Gives the stream's failure, once. */
  const report = (): Step => {
    // A web stream whose reader cancels without a reason fails with `undefined`.
    const outcome = failure ? justOutcome(ERROR, failure.error ?? endedEarly()) : DONE;
    failure = undefined;
    return outcome;
  };
  const cutShort = (): Step => {
    // A sibling that reads the stream closes it on the same stop.
    if (stop.stopRequested && !isFault(failure?.error)) return LEAVE;
    return failure ? report() : justOutcome(ERROR, endedEarly());
  };
  const writing = stopWhen(into(untilClosed, cutShort))(flushing);
  const finishing = into(toStep('writeTo', writing), () => {
    if (!end) return report();
    if (!closed.isSet) destination.end();
    return into(untilClosed, report);
  });
  // The stream may also have failed while the source was closing.
  const reportFault = (): Step => (failure && isFault(failure.error) ? report() : DONE);
  const abort = (outcome: Outcome<unknown>): unknown => {
    if (closed.isSet || !end) return reportFault();
    const ours = outcome.kind === 'error' ? outcome : undefined;
    known.add(ours?.error);
    destination.abort(ours, stop.reason);
    return into(untilClosed, reportFault);
  };
  return finallyRun(finallyRun(finishing, abort), () => {
    closed.set();
    destination.release();
  });
}

function endedEarly(): ClosedError {
  return ownError(new ClosedError('writeTo: the stream was ended before the sequence. Leave the ending to writeTo.'));
}

/**
 * A sender that writes the items to a Node or web stream, at the stream's pace, then ends it and waits for that. If the
 * stream fails or closes early, the source is closed. If the source fails or a stop comes, the stream is destroyed.
 *
 * With `end: false`, the default for standard output and error, it is neither ended nor destroyed. If a write that was
 * under way then fails after the sender has ended, its error goes to `onSuppressed`.
 *
 * @example
 * ```ts
 * await run(from(['a\n', 'b\n']).pipe(writeTo(process.stdout)));
 * ```
 */
export function writeTo<T = unknown>(
  stream: WritableStream<T> | WritableLike,
  options: { readonly end?: boolean | undefined } = {},
): <E>(source: Sequence<T, E>) => Sender<void, E> {
  checkOptions('writeTo', options, '{ end: false }');
  checkNames('writeTo', options, 'end');
  // Text such as 'false' would be misread. Other values count by their truth.
  if (typeof options.end === 'string') checkFlag('writeTo', 'end', options.end);
  const isWeb = hasMethod(stream, 'getWriter');
  if (!isWeb && !(hasMethod(stream, 'write') && hasMethod(stream, 'on'))) {
    throw wrongType('writeTo', 'a writable stream', stream);
  }
  const { end = isWeb || (stream !== process.stdout && stream !== process.stderr) } = options;
  if (!isWeb) errorWatchOf(stream as NodeWritable).awaitStart('write');
  const open: Open = (listener) =>
    isWeb
      ? new WebDestination(stream as WritableStream<unknown>, listener)
      : new NodeDestination(stream as NodeWritable, listener);
  return consumer('writeTo', (source, fiber) => write(fiber, source, open, end));
}
