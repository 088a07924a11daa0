import { Token } from '../../core/stop/token.js';
import type { Carried } from '../../program/carried.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { nextAsyncId, type Suspect } from '../../worker/stray-errors.js';
import { sharedNow } from '../shared/slots.js';
import type { StreamFeed } from './stream-feed.js';

/** A task as its worker sees it, from its claim to its end. */
export class HeldTask implements Suspect {
  readonly stop: Token;
  readonly began = sharedNow();
  readonly firstAsyncId = nextAsyncId();
  startedIn = 0;
  /** Set if the result has to go by mail: the slot is a spare one, or it must not overtake an earlier message. */
  mailed: boolean;
  finished = false;
  carried: Carried | undefined = undefined;
  feed: StreamFeed | undefined = undefined;

  constructor(
    readonly slot: number,
    queue: SharedTaskQueue,
  ) {
    this.mailed = queue.isSpare(slot);
    this.stop = new Token(() => !this.finished && queue.isStopRequested(slot) && this.stop.request(undefined));
  }
}
