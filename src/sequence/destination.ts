// Node's and the web's writable streams, in one shape.
import type { Failure } from './node-streams.js';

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
  /** Returns false if the next item has to wait for `onRoom`. */
  write(item: unknown): boolean;
  /** Calls back, at once or later, when all that was written has gone out. */
  flush(onFlushed: () => void): void;
  end(): void;
  /** For the source's failure, or else a stop. `onClosed` follows, even if the stream never says that it has closed. */
  abort(failure: Failure | undefined, stopReason: unknown): void;
  release(): void;
}

export interface DestinationListener {
  readonly onRoom: () => void;
  /** Told, once or more, that the stream is over. That may be after `release`. */
  readonly onClosed: (failure?: Failure) => void;
  /** A write that was under way at an abort has failed, which says nothing of whether the stream has closed. */
  readonly onStrayError: (error: unknown) => void;
}
