import { failureOf, rootFiber } from '../algorithms/root.js';
import type { Fiber, Owner, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import { toStep } from '../core/sender.js';
import { Token } from '../core/token.js';
import { WaitQueue } from '../sync/wait-queue.js';
import { Fifo } from '../util/fifo.js';
import type { Sink } from './sink.js';

type Result = IteratorResult<unknown>;

interface Call {
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** A sequence as an async iterator. Between calls of `next`, the sequence waits inside its sink. */
export class Puller implements AsyncIterableIterator<unknown>, Owner {
  private readonly stop = new Token();
  private readonly calls = new Fifo<Call>();
  private readonly returns: Call[] = [];
  private readonly demand = new WaitQueue();
  private state: 'new' | 'running' | 'ended' = 'new';
  /** Kept until a call hears of it, for work that runs beside the sink can fail between two calls. */
  private failure: { error: unknown } | undefined;

  constructor(private readonly run: (sink: Sink) => Step) {}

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
      if (this.state === 'new') this.state = 'ended';
      if (this.state === 'ended') return this.answerLate({ resolve, reject });
      this.returns.push({ resolve, reject });
      this.stop.request(undefined);
    });
  }

  fiberEnded(fiber: Fiber): void {
    this.state = 'ended';
    const waiting = this.returns.splice(0);
    while (this.calls.size > 0) waiting.push(this.calls.shift());
    const failed = this.stop.stopRequested ? fiber.channel === ERROR : fiber.channel !== VALUE;
    if (failed) this.failure = { error: failureOf(fiber) };
    for (const call of waiting) this.answerLate(call);
  }

  private answerLate(call: Call): void {
    if (this.failure === undefined) call.resolve({ done: true, value: undefined });
    else call.reject(this.failure.error);
    this.failure = undefined;
  }

  private start(): void {
    this.state = 'running';
    const nextCall = toStep('next', this.demand.wait({ tryNow: () => this.calls.size > 0 }));
    const sink: Sink = (value) => {
      if (this.calls.size > 0) this.calls.shift().resolve({ done: false, value });
      return nextCall;
    };
    rootFiber('next', this, this.stop, undefined).start(this.run(sink));
  }
}
