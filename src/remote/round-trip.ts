import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, STOPPED, type Completion } from '../core/outcome.js';
import type { Program } from './program.js';

/** A program on its way to a worker and back. Its input is the outcome that the fiber held when it was made. */
export class RoundTrip {
  readonly channel: Completion;
  readonly input: unknown;

  constructor(
    readonly fiber: Fiber,
    readonly program: Program,
    /** The frames that the program stands for. */
    private readonly frames: Frame | undefined,
  ) {
    this.channel = fiber.channel;
    this.input = fiber.result;
  }

  complete(channel: Completion, result: unknown): void {
    this.fiber.resume(channel, result);
  }

  /** Ends it with an error of the scheduler's own. An error that was waiting for its handler must not be lost. */
  fail(error: unknown): void {
    if (this.channel === ERROR) this.fiber.env.suppress([this.input]);
    this.complete(ERROR, error);
  }

  /** None of the steps ran, so those among them that handle a stop are still to come. */
  completeUnstarted(): void {
    if (this.frames !== undefined) this.fiber.keep(this.frames);
    this.complete(STOPPED, undefined);
  }
}
