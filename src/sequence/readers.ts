// The three kinds of source that answer with promises, in one shape.

export interface Reader {
  next(): PromiseLike<IteratorResult<unknown>>;
  /** For a source that has not ended. It makes a pending `next` settle, if it can. */
  cancel(reason: unknown, isPending: boolean): unknown;
  /** Comes last, however the source ended. */
  release?(): unknown;
  /** Whether `error` is only how a pending `next` answers `cancel`. */
  isCancellation?(error: unknown): boolean;
}

interface NodeReadable extends AsyncIterable<unknown> {
  readonly destroyed: boolean;
  readonly closed?: boolean;
  readonly _readableState?: { readonly emitClose?: boolean };
  destroy(): unknown;
  once(event: 'close', listener: () => void): unknown;
}

function readIterator(source: AsyncIterable<unknown>): Reader {
  const iterator = source[Symbol.asyncIterator]();
  return { next: () => iterator.next(), cancel: () => iterator.return?.() };
}

function readWebStream(stream: ReadableStream<unknown>): Reader {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<unknown>>,
    cancel: (reason) => reader.cancel(reason),
    release: () => reader.releaseLock(),
  };
}

function readNodeStream(stream: NodeReadable): Reader {
  const iterator = stream[Symbol.asyncIterator]();
  let hasBegun = false;
  return {
    next: () => ((hasBegun = true), iterator.next()),
    // The iterator's own way spares the socket of an HTTP request, but it acts only between two reads.
    cancel: (_, isPending) => (hasBegun && !isPending ? iterator.return?.() : void stream.destroy()),
    isCancellation: (error) => (error as NodeJS.ErrnoException | undefined)?.code === 'ERR_STREAM_PREMATURE_CLOSE',
    release() {
      const isClosing = stream.destroyed && stream.closed === false && stream._readableState?.emitClose;
      return isClosing ? new Promise<void>((resolve) => stream.once('close', resolve)) : undefined;
    },
  };
}

/** How to open `source`, if it is one of these kinds. */
export function readerFor(source: unknown): (() => Reader) | undefined {
  const has = (key: PropertyKey): boolean =>
    typeof (Object(source) as Record<PropertyKey, unknown>)[key] === 'function';
  if (has('getReader')) return () => readWebStream(source as ReadableStream<unknown>);
  if (!has(Symbol.asyncIterator)) return undefined;
  if (has('destroy') && has('once')) return () => readNodeStream(source as NodeReadable);
  return () => readIterator(source as AsyncIterable<unknown>);
}
