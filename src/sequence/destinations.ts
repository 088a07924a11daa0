// Node's and the web's writable streams, in one shape.

/**
 * What `writeTo` needs of a Node stream.
 *
 * @example
 * ```ts
 * const output: WritableLike = process.stdout;
 * ```
 */
export interface WritableLike {
  write(chunk: never, callback: (error?: Error | null) => void): boolean;
  end(): unknown;
  destroy(error?: Error): unknown;
}

/** A stream of either kind. */
export interface Destination {
  /** Returns false if the next item has to wait for `onWritten`. */
  write(item: unknown, onWritten: () => void): boolean;
  end(): void;
  abort(reason: unknown): void;
  release(): void;
}

/** Told, once or more, that the stream is over. */
export type OnClosed = (failure?: { error: unknown }) => void;

export function openNodeStream(stream: WritableLike, onClosed: OnClosed): Destination {
  const { finished } = process.getBuiltinModule('node:stream');
  const release = finished(stream as unknown as NodeJS.WritableStream, { readable: false }, (error) =>
    onClosed(error ? { error } : undefined),
  );
  return {
    // A write that fails also fails the stream.
    write: (item, onWritten) => stream.write(item as never, (error) => void (error || onWritten())),
    end: () => void stream.end(),
    abort: (reason) => void stream.destroy(reason instanceof Error ? reason : undefined),
    release,
  };
}

export function openWebStream(stream: WritableStream<unknown>, onClosed: OnClosed): Destination {
  const writer = stream.getWriter();
  const onError = (error: unknown): void => onClosed({ error });
  let aborting = false;
  // After an abort, `closed` rejects before the stream's own cleanup has finished.
  writer.closed.then(
    () => onClosed(),
    (error) => aborting || onError(error),
  );
  return {
    write(item, onWritten) {
      writer.write(item).then(onWritten, () => {});
      return (writer.desiredSize ?? 0) > 0;
    },
    end: () => void writer.close().catch(() => {}),
    abort(reason) {
      aborting = true;
      writer.abort(reason).then(() => onClosed(), onError);
    },
    release: () => writer.releaseLock(),
  };
}
