import type { Fiber, Frame, Wait } from '../core/fiber.js';
import { ERROR, STOPPED, type Completion } from '../core/outcome.js';
import { OUTSIDE, type Entry } from '../lockfree/dispatcher.js';
import type { Program } from '../remote/program.js';
import type { Member } from './crew.js';
import { sharedNow } from './slots.js';

/** One round trip, as the caller sees it. Its input is the outcome that the fiber held when it was made. */
export class PoolTask implements Entry<PoolTask>, Wait {
  previous: PoolTask | undefined = undefined;
  next: PoolTask | undefined = undefined;
  slot = OUTSIDE;
  order = 0;
  readonly channel: Completion;
  readonly input: unknown;
  readonly submitted = sharedNow();
  /** Set when the caller has settled how the task ends, and only waits for the worker to let go of it. */
  verdict: { channel: Completion; result: unknown } | undefined = undefined;
  clearKillTimer: (() => void) | undefined = undefined;

  constructor(
    readonly fiber: Fiber,
    readonly program: Program,
    /** The frames that the program stands for. */
    private readonly frames: Frame | undefined,
    private readonly onStop: (task: PoolTask) => void,
    /** The only worker that may run it, if there is such. */
    readonly member?: Member,
    /** Set for a stream. */
    readonly onItem?: (member: Member, slot: number, body: unknown) => void,
  ) {
    this.channel = fiber.channel;
    this.input = fiber.result;
  }

  cancel(): void {
    this.onStop(this);
  }

  complete(channel: Completion, result: unknown): void {
    this.clearKillTimer?.();
    this.fiber.resume(channel, result);
  }

  /** Ends the task with an error of the pool's own. An error that was waiting for its handler must not be lost. */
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
