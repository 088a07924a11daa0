import { afterAny, afterValue } from '../../algorithms/plumbing.js';
import type { Fiber, Step } from '../../core/fiber.js';
import { ERROR, VALUE } from '../../core/outcome.js';
import { toStep } from '../../core/sender.js';
import { countCleanupFailures, isCleanupFailure } from '../../core/stop/shield.js';
import { from } from '../../sequence/from.js';
import { drive, toSequence } from '../../sequence/sequence.js';
import { WaitQueue } from '../../sync/wait-queue.js';
import { isIterable, wrongType } from '../../util/checks.js';
import { cannotCross } from '../../wire/packed-value.js';
import { Parcel, type Post } from '../shared/body.js';
import { STREAM_CREDIT } from '../shared/messages.js';

interface FeedHost {
  /** `pauses` says that `pause` follows. */
  send(item: Post, pauses: boolean): void;
  closeFailed(): void;
  /** Between these two the task only waits for its consumer, which may itself be waiting for this worker. */
  pause(): void;
  unpause(): void;
}

/** A worker's half of `stream`: sends a generator's items for as long as it has credit. */
export class StreamFeed {
  private credit = 2 * STREAM_CREDIT;
  private readonly paused = new WaitQueue();

  constructor(private readonly host: FeedHost) {}

  /** Runs the pipeline, whose value is what to iterate. */
  after(pipeline: Step): Step {
    const iterate = (items: Iterable<unknown>): Step => {
      if (!isIterable(items) && !(Symbol.asyncIterator in Object(items))) {
        throw wrongType('WorkerPool.stream', 'the callback to return an iterable', items, 'Pass a generator function.');
      }
      return drive(toSequence('stream', from(items)), (item) => this.send(item));
    };
    const failuresAtStart = countCleanupFailures();
    const conclude = (fiber: Fiber): void => {
      if (fiber.channel === VALUE) fiber.result = undefined;
      else if (fiber.channel === ERROR && isCleanupFailure(fiber.result, failuresAtStart)) this.host.closeFailed();
    };
    return afterAny(afterValue(pipeline, iterate), conclude, undefined);
  }

  /** Returns whether it was paused, and so needs {@link resume}. */
  addCredit(): boolean {
    this.credit += STREAM_CREDIT;
    return this.credit === STREAM_CREDIT && this.paused.size > 0;
  }

  resume(): void {
    this.paused.wakeOne();
  }

  private send(item: unknown): Step | undefined {
    try {
      this.host.send(new Parcel(item).toPost(), this.credit === 1);
    } catch (cause) {
      throw cannotCross("WorkerPool: the stream's item", cause);
    }
    if (--this.credit > 0) return undefined;
    this.host.pause();
    return afterAny(
      toStep('stream', this.paused.wait({ tryNow: () => this.credit > 0 })),
      () => this.host.unpause(),
      undefined,
    );
  }
}
