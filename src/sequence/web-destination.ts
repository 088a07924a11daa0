import { StoppedError } from '../core/errors.js';
import { answersAbort } from '../core/stop/abort-answer.js';
import { afterRealTime } from '../driver/host-timer.js';
import type { Destination, DestinationListener } from './destination.js';
import type { Failure } from './node-streams.js';
import { CLOSING_MS, MOMENT_MS } from './patience.js';

export class WebDestination implements Destination {
  private readonly writer: WritableStreamDefaultWriter<unknown>;
  /** Writes, and the close, that have not settled. */
  private unsettled = 0;
  private onSettled: (() => void) | undefined = undefined;
  private endPatience: (() => void) | undefined = undefined;
  private aborted: { readonly reason: unknown } | undefined = undefined;
  private isReleased = false;

  constructor(
    private readonly stream: WritableStream<unknown>,
    private readonly listener: DestinationListener,
  ) {
    this.writer = stream.getWriter();
    this.writer.closed.then(
      () => listener.onClosed(),
      // After an abort, this rejects before the stream's own cleanup has finished. It also rejects at the release.
      (error) => this.aborted ?? (this.isReleased || listener.onClosed({ error })),
    );
  }

  write(item: unknown): boolean {
    this.track(this.writer.write(item));
    return (this.writer.desiredSize ?? 0) > 0;
  }

  flush(onFlushed: () => void): void {
    if (this.unsettled === 0) onFlushed();
    else this.onSettled = onFlushed;
  }

  end(): void {
    this.track(this.writer.close());
  }

  /** An abort waits for the write in progress, which in a `TransformStream` waits for a reader that may never come. */
  abort(failure: Failure | undefined, stopReason: unknown): void {
    const reason = failure?.error ?? new StoppedError(undefined, { cause: stopReason });
    const giveUp = (): void => this.listener.onClosed();
    const waitAtMost = (ms: number): void => {
      this.endPatience?.();
      if (!this.isReleased) this.endPatience = afterRealTime(ms, giveUp);
    };
    this.aborted = { reason };
    this.writer
      .abort(reason)
      .then(giveUp, (error) => this.listener.onClosed(this.isEcho(error) ? undefined : { error }));
    waitAtMost(MOMENT_MS);
    this.flush(() => waitAtMost(CLOSING_MS));
  }

  release(): void {
    this.isReleased = true;
    this.endPatience?.();
    this.writer.releaseLock();
  }

  private track(operation: Promise<void>): void {
    this.unsettled++;
    operation.then(this.onWritten, this.onFailed);
  }

  private readonly onWritten = (): void => {
    if (--this.unsettled > 0) return;
    this.onSettled?.();
    this.listener.onRoom();
  };

  private readonly onFailed = (error: unknown): void => {
    // Otherwise `closed` has the same error.
    if (this.aborted === undefined && !this.isReleased) return;
    const hasNewWriter = this.isReleased && this.stream.locked;
    if (!this.isEcho(error) && !hasNewWriter) this.listener.onStrayError(error);
    this.onWritten();
  };

  private isEcho(error: unknown): boolean {
    return this.aborted !== undefined && answersAbort(error, this.aborted.reason);
  }
}
