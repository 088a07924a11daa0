import { resumeCleanup, type Cleanup } from '../algorithms/ensure.js';
import { afterAny } from '../algorithms/plumbing.js';
import { stopWhen } from '../algorithms/stop-when.js';
import { ClosedError } from '../core/errors.js';
import type { Step } from '../core/fiber.js';
import { justOutcome } from '../core/immediate.js';
import { ERROR } from '../core/outcome.js';
import type { Outcome, Sender } from '../core/protocol.js';
import { toStep } from '../core/sender.js';
import { ManualResetEvent } from '../sync/events.js';
import { checkNames, checkOptions, wrongType } from '../util/checks.js';
import { consumer } from './consumers.js';
import { openNodeStream, openWebStream, type Destination, type OnClosed, type WritableLike } from './destinations.js';
import { isCutShort } from './readers.js';
import { drive, type BuiltInSequence, type Sequence } from './sequence.js';
import { DONE, into } from './sink.js';

function write(source: BuiltInSequence, open: (onClosed: OnClosed) => Destination, end: boolean): Step {
  const closed = new ManualResetEvent();
  const flushed = new ManualResetEvent();
  const untilClosed = toStep('writeTo', closed.wait());
  const untilFlushed = toStep('writeTo', flushed.wait());
  let isClosed = false;
  let failure: { error: unknown } | undefined;
  let unwritten = 0;
  const destination = open((how) => {
    if (!isClosed) failure = how;
    isClosed = true;
    closed.set();
  });
  const onWritten = (): void => void (--unwritten === 0 && flushed.set());
  const items = drive(source, (item) => {
    unwritten++;
    flushed.reset();
    return destination.write(item, onWritten) ? undefined : untilFlushed;
  });
  const failed = (): Step => justOutcome(ERROR, failure ? failure.error : endedEarly());
  const writing = stopWhen(into(untilClosed, failed))(
    into(items, () => (end || unwritten === 0 ? undefined : untilFlushed)),
  );
  const finishing = into(toStep('writeTo', writing), () => {
    if (!end) return DONE;
    destination.end();
    return into(untilClosed, () => (failure ? failed() : DONE));
  });
  const abort = (outcome: Outcome<never>): unknown => {
    if (isClosed || !end) return undefined;
    const reason = outcome.kind === 'error' ? outcome.error : undefined;
    destination.abort(reason);
    return into(untilClosed, () =>
      failure && failure.error !== reason && !isCutShort(failure.error) ? failed() : DONE,
    );
  };
  return afterAny<Cleanup>(afterAny<Cleanup>(finishing, resumeCleanup, abort), resumeCleanup, () =>
    destination.release(),
  );
}

function endedEarly(): ClosedError {
  return new ClosedError('writeTo: the stream was ended before the sequence. Leave the ending to writeTo.');
}

/**
 * A sender that writes the items to a Node or web stream, at the stream's pace, then ends it and waits for that. If the
 * stream fails or closes early, the source is closed. If the source fails or a stop comes, the stream is destroyed.
 *
 * With `end: false`, the default for standard output and error, it is neither ended nor destroyed.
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
  const isWeb = typeof (stream as WritableStream<T> | undefined)?.getWriter === 'function';
  if (!isWeb && typeof (stream as WritableLike | undefined)?.write !== 'function') {
    throw wrongType('writeTo', 'a writable stream', stream);
  }
  const { end = isWeb || (stream !== process.stdout && stream !== process.stderr) } = options;
  const open = (onClosed: OnClosed): Destination =>
    isWeb
      ? openWebStream(stream as WritableStream<unknown>, onClosed)
      : openNodeStream(stream as WritableLike, onClosed);
  return consumer('writeTo', (source) => write(source, open, end));
}
