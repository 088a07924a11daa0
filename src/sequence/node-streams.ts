// What reading and writing a Node stream have in common.
import { afterTurn } from '../driver/host.js';
import { perThread } from '../driver/per-thread.js';

export interface Failure {
  readonly error: unknown;
}

interface StreamState {
  readonly emitClose?: boolean;
  readonly closeEmitted?: boolean;
}

export interface NodeStream {
  readonly destroyed?: boolean;
  readonly _readableState?: StreamState;
  readonly _writableState?: StreamState;
  destroy(error?: Error, onClosed?: () => void): unknown;
  on(event: string, listener: (value: unknown) => void): unknown;
  once(event: string, listener: (value: unknown) => void): unknown;
  removeListener(event: string, listener: (value: unknown) => void): unknown;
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

/**
 * Listens for a stream's error while no operation of ours does, since an error that nobody hears ends the process. One
 * listener serves each stream, however many senders are made of it.
 */
class ErrorWatch {
  failure: Failure | undefined = undefined;
  /** Whether a sequence or a sender has been made of the stream since it was last started. */
  private isAwaitingStart = false;
  /** Operations that have ended with writes still under way. */
  private readonly leavers = new Set<(error: unknown) => void>();
  private isListening = false;

  constructor(private readonly stream: NodeStream) {}

  private readonly onError = (error: unknown): void => {
    const [hear] = this.leavers;
    this.failure ??= { error };
    this.leavers.clear();
    hear?.(error);
    this.update();
  };

  awaitStart(): void {
    this.isAwaitingStart = true;
    this.update();
  }

  /** Gives the error that came before the start. */
  start(): Failure | undefined {
    const { failure } = this;
    this.failure = undefined;
    this.isAwaitingStart = false;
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
    const shouldListen = this.isAwaitingStart || this.leavers.size > 0;
    if (shouldListen !== this.isListening) this.stream[shouldListen ? 'on' : 'removeListener']('error', this.onError);
    this.isListening = shouldListen;
  }
}

const watches = /* @__PURE__ */ perThread('streamErrors.1', () => new WeakMap<NodeStream, ErrorWatch>());

export function errorWatchOf(stream: NodeStream): ErrorWatch {
  let watch = watches.get(stream);
  if (watch === undefined) watches.set(stream, (watch = new ErrorWatch(stream)));
  return watch;
}
