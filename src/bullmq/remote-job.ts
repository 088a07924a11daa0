import type { Fiber, Frame } from '../core/fiber.js';
import { SentJob } from '../job/sent-job.js';
import type { Program } from '../program/program.js';
import { SIDES } from './conventions.js';

/** A job on its way through Redis. */
export class RemoteJob extends SentJob {
  /** Settles once Redis has the job, or has refused it. */
  added: Promise<unknown> = Promise.resolve();
  /** Set once it has been added, from when on its absence means something. */
  isKnown = false;
  /** Set once a stop has found that no worker will run it, so that its removal is our own. */
  isWithdrawn = false;
  /** When it was first found to be gone while the stream of events could not be read. */
  missingSince: number | undefined;

  constructor(
    readonly id: string,
    fiber: Fiber,
    program: Program,
    frame: Frame,
  ) {
    super(SIDES, fiber, program, frame);
  }

  override fail(error: unknown): void {
    if (this.isKnown) this.assumeLost();
    super.fail(error);
  }
}
