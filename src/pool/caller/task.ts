import type { Fiber, Frame, Wait } from '../../core/fiber.js';
import type { Completion } from '../../core/outcome.js';
import { carriedBy, type Carried } from '../../program/carried.js';
import type { Program } from '../../program/program.js';
import { RoundTrip } from '../../program/round-trip.js';
import { OUTSIDE, type Entry } from '../../threads/dispatcher.js';
import { Accompanied } from '../../wire/packed-value.js';
import { gatherTransferLists } from '../../wire/transfer.js';
import { sharedNow } from '../shared/slots.js';
import type { WorkerHandle } from './worker-set.js';

export interface TaskOwner {
  onStop(task: PoolTask): void;
  /** The task is about to resume its fiber. */
  onComplete(task: PoolTask): void;
}

interface Relayed {
  readonly bytes: number;
  /** Which of the pool's accounts with a supervisor holds it. It is lost with that account. */
  readonly account: number;
  /** Set if part of it was moved, so that it cannot be sent again. */
  readonly isOnlyCopy: boolean;
}

/** One round trip to a thread, as the caller sees it. */
export class PoolTask extends RoundTrip implements Entry<PoolTask>, Wait {
  previous: PoolTask | undefined = undefined;
  next: PoolTask | undefined = undefined;
  slot = OUTSIDE;
  order = 0;
  hasWaited = false;
  isStopped = false;
  readonly submitted = sharedNow();
  /** Set when the caller has settled how the task ends, and only waits for the worker to let go of it. */
  verdict: { channel: Completion; result: unknown } | undefined = undefined;
  /** Set from when its input is sent to the relay until a worker is known to have taken that. */
  relayed: Relayed | undefined = undefined;
  /** The idle worker that it was sent straight to, if any. */
  shortCutTo: WorkerHandle | undefined = undefined;
  /** Only for a stream. */
  hasFailedToClose = false;
  /** What is sent in place of the input, if part of the environment goes along. */
  readonly accompanied: Accompanied<Carried> | undefined;

  constructor(
    fiber: Fiber,
    program: Program,
    frames: Frame | undefined,
    private readonly owner: TaskOwner,
    /** The only worker that may run it, if there is such. */
    public worker?: WorkerHandle,
    /** Set for a stream. */
    readonly onItem?: (worker: WorkerHandle, slot: number, body: unknown) => void,
  ) {
    super(fiber, program, frames);
    const carried = carriedBy(fiber);
    this.accompanied = carried && new Accompanied(this.input, carried);
    if (this.accompanied !== undefined) gatherTransferLists([this.input], this.accompanied);
  }

  get sent(): unknown {
    return this.accompanied ?? this.input;
  }

  /** A stream keeps its slot for as long as its consumer likes. */
  get isLongLived(): boolean {
    return this.onItem !== undefined;
  }

  cancel(): void {
    this.owner.onStop(this);
  }

  override complete(channel: Completion, result: unknown): void {
    this.owner.onComplete(this);
    super.complete(channel, result);
  }
}
