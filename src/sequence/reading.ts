import { finallyRun } from '../algorithms/ensure.js';
import { LooseWait } from '../algorithms/loose-wait.js';
import { afterAny } from '../algorithms/plumbing.js';
import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { makeSender } from '../core/sender.js';
import type { Token } from '../core/stop/token.js';
import { afterRealTime } from '../driver/host-timer.js';
import type { Failure } from './node-streams.js';
import type { Reader, ReaderHost } from './readers.js';
import { DONE, LEAVE, loop, type Sink } from './sink.js';

/** One start of a source that answers with promises. It is also the wait for each read. */
class Reading extends LooseWait implements ReaderHost {
  private readonly reader: Reader;
  private isOpen = true;
  private cancelling: Promise<unknown> | undefined = undefined;
  private endPatience: (() => void) | undefined = undefined;
  private missedFailure: Failure | undefined = undefined;

  private readonly env: FiberEnv;
  private readonly stop: Token;

  constructor(
    fiber: Fiber,
    readonly claim: (cursor: object) => void,
    open: (host: ReaderHost) => Reader,
  ) {
    super();
    this.env = fiber.env;
    this.stop = fiber.stop;
    this.reader = open(this);
  }

  readonly late = (error: unknown): void => void (this.stop.caused(error) || this.env.suppress([error]));

  missed(error: unknown): void {
    this.missedFailure = { error };
  }

  feed(sink: Sink): Step {
    const round = makeSender<Reading, Sink>(Reading.enterRead, undefined, this, sink);
    const items = loop(() => (this.isOpen ? round : DONE));
    const closing = finallyRun(items, (outcome) =>
      this.close(outcome.kind === 'error' ? outcome.error : this.stop.reason),
    );
    return afterAny<Reading>(
      finallyRun(closing, () => this.release()),
      Reading.reportMissed,
      this,
    );
  }

  private static enterRead(this: void, fiber: Fiber, { first: reading, second: sink }: Step<Reading, Sink>): void {
    fiber.push(Reading.resumeRead, reading, sink);
    reading.begin(fiber, reading.reader.next());
  }

  private static resumeRead(this: void, fiber: Fiber, { first: reading, second: sink }: Frame<Reading, Sink>): Next {
    const { channel, result } = fiber;
    if (channel === STOPPED) return;
    if (channel === VALUE && !(result as IteratorResult<unknown>).done)
      return sink((result as IteratorResult<unknown>).value);
    reading.isOpen = false;
    if (reading.cancelling !== undefined && (channel === VALUE || reading.reader.isCancellation?.(result)))
      return LEAVE;
  }

  /** A stop has come during a read. A source that has been closed may never answer that read. */
  cancel({ context, stop }: Fiber): void {
    const cancelling = context.runInAsyncScope(this.tellSource, this, stop.reason, true);
    const runOutOfPatience = (): void => {
      if (this.isWaiting) this.endPatience = afterRealTime(this.reader.patience, () => this.leave());
    };
    // If the cancelling fails, `close` reports that once the read is over.
    cancelling.then(runOutOfPatience, runOutOfPatience);
  }

  protected hearLate(_: FiberEnv, channel: Completion, result: unknown): void {
    if (channel === ERROR && !this.reader.isCancellation?.(result)) this.late(result);
  }

  private tellSource(reason: unknown, isPending: boolean): Promise<unknown> {
    return (this.cancelling = new Promise((resolve) => resolve(this.reader.cancel(reason, isPending))));
  }

  private close(reason: unknown): unknown {
    if (this.isOpen && this.cancelling === undefined) void this.tellSource(reason, false);
    // A sibling that writes to the stream may have aborted it on the same stop.
    return this.cancelling?.then(
      () => undefined,
      (failure) => this.stop.caused(failure) || Promise.reject(failure),
    );
  }

  private release(): unknown {
    this.endPatience?.();
    return this.reader.release?.();
  }

  private static reportMissed(this: void, fiber: Fiber, { first: { missedFailure } }: Frame<Reading>): void {
    if (missedFailure === undefined || fiber.stop.caused(missedFailure.error)) return;
    if (fiber.channel !== ERROR) fiber.complete(ERROR, missedFailure.error);
    else if (fiber.result !== missedFailure.error) fiber.env.suppress([missedFailure.error]);
  }
}

/** The step that gives a reader's items to `sink`, and closes the reader however that ends. */
export function read(fiber: Fiber, claim: ReaderHost['claim'], open: (host: ReaderHost) => Reader, sink: Sink): Step {
  return new Reading(fiber, claim, open).feed(sink);
}
