import { failureOf, rootFiber } from '../algorithms/root.js';
import type { Fiber, Owner, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { toStep } from '../core/sender.js';
import { countCleanupFailures } from '../core/stop/shield.js';
import { Token } from '../core/stop/token.js';
import { LabelledQueue } from '../sync/wait-queue.js';
import { rejectToCaller } from '../util/caller-stack.js';
import { Fifo } from '../util/fifo.js';
import { warnOfSuppressed } from '../util/suppressed.js';
import { holdBack } from './demand.js';
import { into, setAsideUnreadError, type Sink } from './sink.js';

type Result = IteratorResult<unknown>;

interface Call {
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

/** A sequence as an async iterator. Between calls of `next`, the sequence waits inside its sink. */
export class Puller implements AsyncIterableIterator<unknown>, Owner {
  private readonly stop = new Token();
  private readonly calls = new Fifo<Call>();
  private readonly returns: Call[] = [];
  private readonly demand = new LabelledQueue('consumer');
  private state: 'new' | 'running' | 'ended' = 'new';
  /** Kept until a call hears of it, for work that runs beside the sink can fail between two calls. */
  private failed: Fiber | undefined;
  /** Set by a `return` that came between two items. */
  private failuresAtLeaving: number | undefined;

  constructor(
    private readonly run: (sink: Sink) => Step,
    private readonly holdsOpenSource: boolean,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.state === 'ended') return this.answerLate({ resolve, reject });
      this.calls.push({ resolve, reject });
      if (this.state === 'new') this.start();
      else this.demand.wakeOne();
    });
  }

  /** Unlike a generator's, it does not queue behind a `next` that may never settle. */
  return(): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.state === 'new' && !this.holdsOpenSource) this.state = 'ended';
      if (this.failed !== undefined) setAsideUnreadError(this.failed, countCleanupFailures());
      this.failed = undefined;
      if (this.state === 'ended') return this.answerLate({ resolve, reject });
      this.returns.push({ resolve, reject });
      if (this.calls.size === 0) this.failuresAtLeaving ??= countCleanupFailures();
      this.stop.request(undefined);
      // Under a stop, a start only closes what is open.
      if (this.state === 'new') this.start();
    });
  }

  /** A generator that delegates with `yield*` passes on what is thrown into it. That error came first, so it wins. */
  async throw(error: unknown): Promise<Result> {
    await this.return().catch((failure: unknown) => failure === error || warnOfSuppressed([failure]));
    throw error;
  }

  fiberEnded(fiber: Fiber): void {
    this.state = 'ended';
    if (this.failuresAtLeaving !== undefined) setAsideUnreadError(fiber, this.failuresAtLeaving);
    const waiting = this.returns.splice(0);
    while (this.calls.size > 0) waiting.push(this.calls.shift());
    const failed = this.stop.stopRequested ? fiber.channel === ERROR : fiber.channel !== VALUE;
    if (failed) this.failed = fiber;
    for (const call of waiting) this.answerLate(call);
  }

  private answerLate(call: Call): void {
    if (this.failed === undefined) call.resolve({ done: true, value: undefined });
    else rejectToCaller(failureOf(this.failed), call.resolve, call.reject);
    this.failed = undefined;
  }

  private start(): void {
    this.state = 'running';
    const nextCall = toStep('next', this.demand.wait({ tryNow: () => this.calls.size > 0 }));
    const fiber = rootFiber('next', this, this.stop, undefined);
    const afterItem = holdBack(fiber, nextCall);
    const sink: Sink = (value) => {
      if (this.calls.size === 0) return into(nextCall, () => sink(value));
      this.calls.shift().resolve({ done: false, value });
      return afterItem;
    };
    fiber.start(this.run(sink));
  }
}
