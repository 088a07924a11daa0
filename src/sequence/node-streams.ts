// What reading and writing a Node stream have in common.
import { afterTurn } from '../driver/host.js';
import { perThread } from '../driver/per-thread.js';

/** An error in a box, because `undefined` can be thrown too. */
export interface Failure {
  readonly error: unknown;
}

interface StreamState {
  readonly emitClose?: boolean;
  readonly closeEmitted?: boolean;
}

interface Emitter {
  on(event: string, listener: (value: unknown) => void): unknown;
  removeListener(event: string, listener: (value: unknown) => void): unknown;
}

export interface NodeStream extends Emitter {
  readonly destroyed?: boolean;
  readonly _readableState?: StreamState;
  readonly _writableState?: StreamState;
  destroy(error?: Error, onClosed?: () => void): unknown;
  once(event: string, listener: (value: unknown) => void): unknown;
}

/** Whether `error` is only how a Node stream says that it was destroyed before its end. */
export function isCutShort(error: unknown): boolean {
  const code = (error as { code?: unknown } | undefined)?.code;
  return code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ABORT_ERR';
}

/** Whether a `close` event follows `destroy`. `undefined` if the stream is not built on Node's classes. */
export function emitsClose(stream: NodeStream): boolean | undefined {
  return (stream._readableState ?? stream._writableState)?.emitClose;
}

/** For a stream that emits no `close`. It calls back a turn after the stream has closed, by when any error has come. */
export function destroySilently(stream: NodeStream, reason: Error | undefined, onClosed: () => void): void {
  stream.destroy(reason, () => afterTurn(onClosed));
}

type Side = 'read' | 'write';

/**
 * Listens for a stream's error while no operation of ours does, since an error that nobody hears ends the process. One
 * listener serves each stream, however many senders are made of it.
 */
class ErrorWatch {
  private failure: Failure | undefined = undefined;
  /** The sides of the stream of which a sequence or a sender has been made, and not yet started. */
  private readonly unstarted = new Set<Side>();
  /** Operations that have ended with writes still under way. */
  private readonly leavers = new Set<(error: unknown) => void>();
  /** Operations that are writing now. They hear the error themselves. */
  writers = 0;
  private isListening = false;

  constructor(private readonly stream: Emitter) {}

  private readonly onError = (error: unknown): void => {
    const [hear] = this.leavers;
    if (this.unstarted.size > 0) this.failure ??= { error };
    this.leavers.clear();
    if (this.writers === 0) hear?.(error);
    this.update();
  };

  awaitStart(side: Side): void {
    this.unstarted.add(side);
    this.update();
  }

  /** Gives the error that came before the start. */
  start(side: Side): Failure | undefined {
    const { failure } = this;
    this.unstarted.delete(side);
    if (this.unstarted.size === 0) this.failure = undefined;
    this.update();
    return failure;
  }

  /** `hear` gets the next error, unless the function that this returns is called first. */
  linger(hear: (error: unknown) => void): () => void {
    this.leavers.add(hear);
    this.update();
    return () => void (this.leavers.delete(hear) && this.update());
  }

  private update(): void {
    const shouldListen = this.unstarted.size > 0 || this.leavers.size > 0;
    if (shouldListen !== this.isListening) this.stream[shouldListen ? 'on' : 'removeListener']('error', this.onError);
    this.isListening = shouldListen;
  }
}

const watches = /* @__PURE__ */ perThread('streamErrors.1', () => new WeakMap<Emitter, ErrorWatch>());

export function errorWatchOf(stream: Emitter): ErrorWatch {
  let watch = watches.get(stream);
  if (watch === undefined) watches.set(stream, (watch = new ErrorWatch(stream)));
  return watch;
}
