// The three kinds of source that answer with promises, in one shape.
import { answersAbort } from '../core/stop/abort-answer.js';
import { isErrorOfAnyRealm } from '../util/checks.js';
import { destroySilently, emitsClose, errorWatchOf, isCutShort } from './node-streams.js';
import type { Failure, NodeStream } from './node-streams.js';
import { CLOSING_MS, MOMENT_MS, patiently } from './patience.js';

export interface Reader {
  next(): PromiseLike<IteratorResult<unknown>>;
  /** For a source that has not ended. `reason` is the consumer's error or that of a stop, if there is one. */
  cancel(reason: unknown, isPending: boolean): unknown;
  /** How long a pending `next` may still take once `cancel` has settled. */
  readonly patience: number;
  /** Comes last, however the source ended. */
  release?(): unknown;
  /** Whether `error` is only how a pending `next` answers `cancel`, or one that `release` will report. */
  isCancellation?(error: unknown): boolean;
}

/** The run that a reader serves. It takes the errors that neither a read nor the closing gives. */
export interface ReaderHost {
  /** For the object that holds the place in the source. It throws if an earlier run has spoiled that. */
  claim(cursor: object): void;
  /** The source had failed between two reads, and its consumer left before the next. */
  missed(error: unknown): void;
  /** The operation no longer waits for what failed. */
  readonly late: (error: unknown) => void;
}

interface NodeReadable extends NodeStream, AsyncIterable<unknown> {
  readonly writable?: boolean;
  readonly errored?: unknown;
  iterator?(options: { destroyOnReturn: boolean }): AsyncIterator<unknown>;
}

function readIterator(source: AsyncIterable<unknown>, host: ReaderHost, early?: Failure): Reader {
  const iterator = source[Symbol.asyncIterator]();
  host.claim(iterator);
  const cancel = (): unknown => iterator.return?.();
  const fail = async (): Promise<never> => {
    await cancel();
    throw early!.error;
  };
  return { next: early ? fail : () => iterator.next(), cancel, patience: MOMENT_MS };
}

function nodeStateOf(holder: unknown): Record<string, unknown> | undefined {
  const key = Object.getOwnPropertySymbols(Object(holder)).find(({ description }) => description === 'kState');
  return key && (holder as Record<symbol, Record<string, unknown>>)[key];
}

/**
 * Cancelling one half of a `tee`, such as a cloned body, settles only when the other half has ended too. Only Node's
 * private state shows that a stream is one. Where it does not, the wait merely runs to its limit.
 */
function isHalfOfTee(stream: ReadableStream<unknown>): boolean {
  const cancel = nodeStateOf(nodeStateOf(stream)?.controller)?.cancelAlgorithm as { name?: string } | undefined;
  return cancel?.name === 'cancel1Algorithm' || cancel?.name === 'cancel2Algorithm';
}

function readWebStream(stream: ReadableStream<unknown>, host: ReaderHost): Reader {
  host.claim(stream);
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    cancel(reason, isPending) {
      // This is asked first, because cancelling wipes the private state that shows a tee.
      const patience = isHalfOfTee(stream) ? 0 : CLOSING_MS;
      // A stream that has already failed answers with that error, which is no failure to close it.
      // The release replaces `closed` with a rejected promise, and may come before the answer.
      const { closed } = reader;
      const closing = reader.cancel(reason).catch((error: unknown) =>
        closed.then(
          () => Promise.reject(error),
          () => isPending || host.missed(error),
        ),
      );
      return patiently(closing, patience, host.late);
    },
    patience: MOMENT_MS,
    release: () => reader.releaseLock(),
  };
}

function readNodeStream(stream: NodeReadable, early: Failure | undefined, host: ReaderHost): Reader {
  host.claim(stream);
  // The usual iterator destroys a socket at the end of its input, and with it all that has yet to be written.
  const sparing = stream.writable ? stream.iterator?.({ destroyOnReturn: false }) : undefined;
  const iterator = sparing ?? stream[Symbol.asyncIterator]();
  const isSilent = emitsClose(stream) === false;
  let hasBegun = false;
  let failure: unknown;
  let onFailure = (error: unknown): void => void (failure = error);
  return {
    next() {
      hasBegun = true;
      if (early === undefined) return iterator.next();
      stream.destroy();
      return Promise.reject(early.error);
    },
    cancel(reason, isPending) {
      const earlier = early?.error ?? stream.errored;
      if (earlier && !isPending && !isCutShort(earlier)) host.missed(earlier);
      // A `writeTo` at the other side of a duplex should hear why, and not only that the stream closed early.
      const given = errorWatchOf(stream).writers > 0 && isErrorOfAnyRealm(reason) ? reason : undefined;
      // The iterator drops a failure to close, and before its first read it does not even listen.
      stream.on(
        'error',
        (error) => error === earlier || answersAbort(error, given) || isCutShort(error) || onFailure(error),
      );
      if (isSilent) {
        return patiently(new Promise<void>((done) => destroySilently(stream, given, done)), CLOSING_MS, host.late);
      }
      // The iterator's own way spares the socket of an HTTP request, but it acts only between two reads.
      return hasBegun && !isPending && !sparing && !given ? iterator.return?.() : void stream.destroy(given);
    },
    patience: isSilent ? 0 : MOMENT_MS,
    isCancellation: (error) => isCutShort(error) || error === failure,
    release() {
      const report = (): unknown => ((onFailure = host.late), failure && Promise.reject(failure));
      if (!stream.destroyed || !emitsClose(stream) || stream._readableState?.closeEmitted !== false) return report();
      return patiently(new Promise((resolve) => stream.once('close', resolve)), CLOSING_MS, host.late).then(report);
    },
  };
}

export function hasMethod(source: unknown, key: PropertyKey): boolean {
  return typeof (Object(source) as Record<PropertyKey, unknown>)[key] === 'function';
}

/** How to open `source`, if it is one of these kinds. An emitter's error is kept from now until then. */
export function readerFor(source: unknown): ((host: ReaderHost) => Reader) | undefined {
  if (hasMethod(source, 'getReader')) return (host) => readWebStream(source as ReadableStream<unknown>, host);
  if (!hasMethod(source, Symbol.asyncIterator)) return undefined;
  const iterable = source as NodeReadable;
  if (!hasMethod(source, 'on') || !hasMethod(source, 'removeListener')) return (host) => readIterator(iterable, host);
  const watch = errorWatchOf(iterable);
  watch.awaitStart('read');
  if (hasMethod(source, 'destroy')) return (host) => readNodeStream(iterable, watch.start('read'), host);
  // Such as the lines of `node:readline`, which passes on the error of its input.
  return (host) => readIterator(iterable, host, watch.start('read'));
}
