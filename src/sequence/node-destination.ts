import { afterRealTime, setHostInterval } from '../driver/host-timer.js';
import { afterTurn } from '../driver/host.js';
import { isErrorOfAnyRealm } from '../util/checks.js';
import type { Destination, DestinationListener, WritableLike } from './destination.js';
import { destroySilently, emitsClose, errorWatchOf, type Failure, type NodeStream } from './node-streams.js';
import { CLOSING_MS, MOMENT_MS } from './patience.js';

export type NodeWritable = WritableLike &
  NodeStream & {
    readonly writableLength?: number;
    readonly writableEnded?: boolean;
    readonly pending?: boolean;
    readonly closed?: boolean;
  };

/** How often to look at a stream that may never call back. */
const POLL_MS = 5;

/** Whether `error` is how a stream, a socket or a request that we have destroyed says so. */
function isEcho(error: unknown): boolean {
  const code = String((error as NodeJS.ErrnoException | undefined)?.code);
  return /^(ERR_(STREAM|SOCKET|HTTP2)_|(ECANCELED|ECONNRESET|EPIPE)$)/.test(code);
}

export class NodeDestination implements Destination {
  private unwritten = 0;
  /** Middleware, such as that for compression, replaces `write` with one that drops its callback. */
  private callsBack: boolean;
  private onFlushed: (() => void) | undefined = undefined;
  private endPolling: (() => void) | undefined = undefined;
  private endPatience: (() => void) | undefined = undefined;
  private hasAborted = false;
  private isClosed = false;
  private readonly stopListening: () => void;

  constructor(
    private readonly stream: NodeWritable,
    private readonly listener: DestinationListener,
  ) {
    const { finished, Writable } = process.getBuiltinModule('node:stream');
    this.callsBack = stream.write === Writable.prototype.write;
    this.stopListening = finished(stream as unknown as NodeJS.WritableStream, { readable: false }, (error) =>
      this.close(error ? { error } : undefined),
    );
    stream.on('drain', listener.onRoom);
    errorWatchOf(stream).writers++;
    const early = errorWatchOf(stream).start('write');
    if (early !== undefined) this.close(early);
  }

  write(item: unknown): boolean {
    // A write after the end would destroy a duplex, whose other side may still be in use.
    if (this.stream.writableEnded) return (this.close(undefined), false);
    const hasRoom = this.stream.write(item as never, this.onWritten);
    // Counted afterwards, since a write that throws never calls back.
    return ++this.unwritten === 0 || hasRoom;
  }

  flush(onFlushed: () => void, keepsAlive = true): void {
    this.endPolling?.();
    if (this.unwritten === 0) return onFlushed();
    this.onFlushed = onFlushed;
    if (this.callsBack) return;
    let waited = 0;
    const look = (): void => {
      const { writableLength } = this.stream;
      if (this.callsBack) this.endPolling!();
      else if (writableLength === undefined ? (waited += POLL_MS) >= MOMENT_MS : writableLength === 0) this.flushed();
    };
    this.endPolling = setHostInterval(POLL_MS, look, keepsAlive);
  }

  end(): void {
    this.stream.end();
  }

  abort(failure: Failure | undefined): void {
    const { stream } = this;
    const error = isErrorOfAnyRealm(failure?.error) ? failure.error : undefined;
    this.hasAborted = true;
    this.endPatience = afterRealTime(CLOSING_MS, () => this.listener.onClosed());
    if (emitsClose(stream) === false) destroySilently(stream, error, () => this.close(undefined));
    else stream.destroy(error);
  }

  release(): void {
    const { stream } = this;
    this.stopListening();
    errorWatchOf(stream).writers--;
    this.endPolling?.();
    this.endPatience?.();
    stream.removeListener('drain', this.listener.onRoom);
    const isOpening = stream.pending === true && !stream.destroyed;
    if (this.isClosed || !(this.hasAborted || this.unwritten > 0 || isOpening)) return;
    // Until what we began has ended, the stream's error is ours, for nobody else may be listening.
    const letGo = errorWatchOf(stream).linger((error) => this.close({ error }));
    if (this.hasAborted) return;
    if (this.unwritten > 0) this.flush(letGo, false);
    else stream.once('ready', letGo);
  }

  private readonly onWritten = (error?: Error | null): void => {
    this.callsBack = true;
    if (error) return this.onFailedWrite(error);
    if (--this.unwritten !== 0) return;
    this.flushed();
    this.listener.onRoom();
  };

  /** A write that fails also fails the stream, and is heard of that way, unless the stream had been destroyed. */
  private onFailedWrite(error: Error): void {
    const { stream } = this;
    if (this.hasAborted) return isEcho(error) ? undefined : this.listener.onStrayError(error);
    if (emitsClose(stream) === false && stream.closed) afterTurn(() => this.isClosed || this.close({ error }));
  }

  private flushed(): void {
    const { onFlushed } = this;
    this.endPolling?.();
    this.onFlushed = undefined;
    onFlushed?.();
  }

  private close(failure: Failure | undefined): void {
    this.isClosed = true;
    this.endPolling?.();
    this.listener.onClosed(this.hasAborted && isEcho(failure?.error) ? undefined : failure);
  }
}
