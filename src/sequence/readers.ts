// The three kinds of source that answer with promises, in one shape.

export interface Reader {
  next(): PromiseLike<IteratorResult<unknown>>;
  /** For a source that has not ended. It makes a pending `next` settle, if it can. */
  cancel(reason: unknown, isPending: boolean): unknown;
  /** Comes last, however the source ended. */
  release?(): unknown;
  /** Whether `error` is only how a pending `next` answers `cancel`, or one that `release` will report. */
  isCancellation?(error: unknown): boolean;
}

interface NodeReadable extends AsyncIterable<unknown> {
  readonly destroyed: boolean;
  readonly writable?: boolean;
  readonly _readableState?: { readonly emitClose?: boolean; readonly closeEmitted?: boolean };
  iterator?(options: { destroyOnReturn: boolean }): AsyncIterator<unknown>;
  destroy(): unknown;
  once(event: 'close' | 'error', listener: (error: unknown) => void): unknown;
}

/** Whether `error` is only how a Node stream says that it was destroyed before its end. */
export function isCutShort(error: unknown): boolean {
  const code = (error as { code?: unknown } | undefined)?.code;
  return code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ABORT_ERR';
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
  // The usual iterator destroys a socket at the end of its input, and with it all that has yet to be written.
  const sparing = stream.writable ? stream.iterator?.({ destroyOnReturn: false }) : undefined;
  const iterator = sparing ?? stream[Symbol.asyncIterator]();
  let hasBegun = false;
  let failure: unknown;
  return {
    next: () => ((hasBegun = true), iterator.next()),
    cancel(_, isPending) {
      // The iterator drops a failure to close, and before its first read it does not even listen.
      stream.once('error', (error) => (failure = isCutShort(error) ? undefined : error));
      // The iterator's own way spares the socket of an HTTP request, but it acts only between two reads.
      return hasBegun && !isPending && !sparing ? iterator.return?.() : void stream.destroy();
    },
    isCancellation: (error) => isCutShort(error) || error === failure,
    release() {
      const state = stream._readableState;
      const report = (): unknown => failure && Promise.reject(failure);
      if (!stream.destroyed || !state?.emitClose || state.closeEmitted !== false) return report();
      return new Promise((resolve) => stream.once('close', resolve)).then(report);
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
