import type { Fiber, Frame } from '../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../core/outcome.js';
import type { Program } from './program.js';

/** A program on its way to a worker and back. Its input is the outcome that the fiber held when it was made. */
export class RoundTrip {
  readonly channel: Completion;
  readonly input: unknown;
  /** How many steps are known to have begun. It starts at 1, so that an earlier failure counts as the first step's. */
  stepsBegun = 1;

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
    if (channel !== VALUE) this.restoreFrames();
    this.fiber.resume(channel, result);
  }

  /** Ends it with an error of the scheduler's own. An error that was waiting for its handler must not be lost. */
  fail(error: unknown): void {
    if (this.channel === ERROR) this.fiber.env.suppress([this.input]);
    this.complete(ERROR, error);
  }

  /** None of the steps ran, so those among them that handle a stop are still to come. */
  completeUnstarted(): void {
    this.stepsBegun = 0;
    this.complete(STOPPED, undefined);
  }

  /** A stop has ended it without a reply. An error whose handler was cut short must not be lost. */
  completeKilled(): void {
    if (this.channel === ERROR && this.stepsBegun === 1) this.fiber.env.suppress([this.input]);
    this.complete(STOPPED, undefined);
  }

  /** The steps that have not begun are still to come, as though each made a round trip of its own. */
  private restoreFrames(): void {
    let frame = this.frames;
    if (frame === undefined) return;
    for (let step = 0; step < this.stepsBegun; step++) frame = frame!.below;
    this.fiber.top = frame;
  }
}
