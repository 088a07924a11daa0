import { finallyRun } from '../algorithms/ensure.js';
import { LooseWait } from '../algorithms/loose-wait.js';
import { afterAny, afterError } from '../algorithms/plumbing.js';
import type { FiberEnv } from '../core/fiber-env.js';
import type { Fiber, Frame, Step } from '../core/fiber.js';
import { ERROR, type Completion } from '../core/outcome.js';
import { justOutcome, makeLeaf } from '../core/sender.js';
import type { Token } from '../core/stop/token.js';
import { afterRealTime } from '../driver/host-timer.js';
import type { Failure } from './node-streams.js';
import type { Reader, ReaderErrors } from './readers.js';
import { DONE, into, LEAVE, loop, type Sink } from './sink.js';

/** One start of a source that answers with promises. It is also the wait for each read. */
class Reading extends LooseWait implements ReaderErrors {
  private readonly reader: Reader;
  private isOpen = true;
  private cancelling: Promise<unknown> | undefined = undefined;
  private endPatience: (() => void) | undefined = undefined;
  private missedFailure: Failure | undefined = undefined;

  constructor(
    private readonly env: FiberEnv,
    private readonly stop: Token,
    open: (errors: ReaderErrors) => Reader,
  ) {
    super();
    this.reader = open(this);
  }

  readonly late = (error: unknown): void => void (this.stop.caused(error) || this.env.suppress([error]));

  missed(error: unknown): void {
    this.missedFailure = { error };
  }

  feed(sink: Sink): Step {
    const { reader } = this;
    const nextResult = afterError(
      makeLeaf((fiber) => this.begin(fiber, reader.next()), undefined),
      (error) => {
        this.isOpen = false;
        return this.cancelling !== undefined && reader.isCancellation?.(error) ? LEAVE : justOutcome(ERROR, error);
      },
    );
    const round = into(nextResult, ({ done, value }: IteratorResult<unknown>) => {
      if (!done) return sink(value);
      this.isOpen = false;
      return this.cancelling === undefined ? undefined : LEAVE;
    });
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
export function read(fiber: Fiber, open: (errors: ReaderErrors) => Reader, sink: Sink): Step {
  return new Reading(fiber.env, fiber.stop, open).feed(sink);
}
