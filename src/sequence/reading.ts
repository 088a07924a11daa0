import { finallyRun } from '../algorithms/ensure.js';
import { LooseWait } from '../algorithms/loose-wait.js';
import { afterAny } from '../algorithms/plumbing.js';
import { interleaverOf, type FiberEnv } from '../core/fiber-env.js';
import { running, type Fiber, type Frame, type Next, type Step } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import { justOutcome, makeLeaf } from '../core/sender.js';
import { neverStop, unlisten, type Token } from '../core/stop/token.js';
import { captureContext } from '../driver/context.js';
import { afterRealTime } from '../driver/host-timer.js';
import { skipsMicrotaskPoint } from '../driver/slice.js';
import { deferWakes, discountEntry, flushWakes } from '../driver/trampoline.js';
import type { Failure } from './node-streams.js';
import type { Reader, ReaderHost } from './readers.js';
import { DONE, LEAVE, loop, type Sink } from './sink.js';

type Result = IteratorResult<unknown, unknown>;

function isUndisturbed(fiber: Fiber): boolean {
  const isOrdinary = fiber.respite === undefined && interleaverOf(fiber.env) === undefined;
  return isOrdinary && !fiber.stop.stopRequested && skipsMicrotaskPoint(fiber);
}

/** One start of a source that answers with promises. It is also the wait for each read. */
class Reading extends LooseWait implements ReaderHost {
  private readonly reader: Reader;
  private isOpen = true;
  private cancelling: Promise<unknown> | undefined = undefined;
  private endPatience: (() => void) | undefined = undefined;
  private missedFailure: Failure | undefined = undefined;
  /** What the fiber is to run next, for an item that the sink has had without it. */
  private owed: Step | undefined = undefined;
  private readonly env: FiberEnv;
  private readonly stop: Token;

  constructor(
    fiber: Fiber,
    readonly claim: (cursor: object) => void,
    open: (host: ReaderHost) => Reader,
    private readonly sink: Sink,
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

  feed(): Step {
    const round = makeLeaf<Reading>(Reading.enterRead, this);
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

  private static enterRead(this: void, fiber: Fiber, { first: reading }: Step<Reading>): void {
    fiber.push<Reading, unknown>(Reading.resumeRead, reading, undefined);
    reading.begin(fiber, reading.reader.next());
  }

  private static resumeRead(this: void, { channel, result }: Fiber, { first: reading }: Frame<Reading>): Next {
    const { owed, sink, reader, cancelling } = reading;
    reading.owed = undefined;
    if (owed !== undefined || channel === STOPPED) return owed;
    if (channel === VALUE && !(result as Result).done) return sink((result as Result).value);
    reading.isOpen = false;
    if (cancelling !== undefined && (channel === VALUE || reader.isCancellation?.(result))) return LEAVE;
  }

  /**
   * Waking the fiber for an item costs more than an async generator takes to make one. So it stays parked while the sink
   * takes items at once, and nothing could need a pause, a stop or a test's choice of order. The promise's callback
   * is in the fiber's async context already, as the code after an `await` is.
   */
  protected override settle(channel: Completion, result: unknown): void {
    const { fiber } = this;
    if (channel !== VALUE || fiber === undefined || !isUndisturbed(fiber)) return this.wake(channel, result);
    const outer = running.fiber;
    running.fiber = fiber;
    unlisten(fiber);
    discountEntry();
    deferWakes();
    try {
      this.takeAndAsk(fiber, result as Result);
    } finally {
      running.fiber = outer;
      flushWakes();
    }
  }

  private takeAndAsk(fiber: Fiber, result: Result): void {
    const { sink } = this;
    try {
      if (result.done) return this.wake(VALUE, result);
      this.owed = sink(result.value) ?? (fiber.stop.stopRequested ? DONE : undefined);
    } catch (error) {
      this.owed = justOutcome(ERROR, error);
    }
    if (this.owed !== undefined) return this.wake(VALUE, undefined);
    try {
      this.watch(this.reader.next());
    } catch (error) {
      return this.wake(ERROR, error);
    }
    if (fiber.stop === neverStop) return;
    // A stop would go on in this context.
    fiber.context = captureContext();
    fiber.cancelOnStop(this);
  }

  private wake(channel: Completion, result: unknown): void {
    // The sink may have entered a store since the fiber parked.
    if (this.fiber !== undefined) this.fiber.context = captureContext();
    super.settle(channel, result);
  }

  /** A stop has come during a read. A source that has been closed may never answer that read. */
  cancel({ context, stop }: Fiber): void {
    const cancelling = context.runInAsyncScope(this.tellSource, this, stop.reason, true);
    const runOutOfPatience = (): void => {
      if (this.fiber !== undefined) this.endPatience = afterRealTime(this.reader.patience, () => this.leave());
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
  return new Reading(fiber, claim, open, sink).feed();
}
