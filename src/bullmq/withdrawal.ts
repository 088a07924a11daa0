import { WorkerLostError } from '../core/errors.js';
import { setRealTimer } from '../driver/timers.js';
import { ownError } from '../util/caller-stack.js';
import { PROMPTLY, type Link } from './link.js';
import type { RemoteJob } from './remote-job.js';
import { messageOf } from './reporting.js';

const POLL_MS = 100;

export const UNKNOWN = "so the job's outcome is unknown: it may have run, or may run yet";

/** The stop of one job: it removes a job that no worker holds, and otherwise leaves the last word to the worker. */
export class Withdrawal {
  private hasEnded = false;
  /** Redis's latest, unless it has since taken a command. */
  private refusal: unknown;
  private clearDeadline: (() => void) | undefined;

  constructor(
    private readonly job: RemoteJob,
    private readonly link: Link,
    /** The longest that Redis may be silent or refuse. A step that is slow to stop does not count against it. */
    private readonly timeout: number,
    /** Takes the job off the books, unless other news has done so. */
    private readonly take: () => RemoteJob | undefined,
  ) {}

  /** Goes on after the job has ended, so that it is still removed or stopped if Redis is back soon. */
  async run(): Promise<void> {
    const { job, link } = this;
    this.setDeadline();
    try {
      await job.added;
      if (!job.isKnown) return;
      await this.insist(() => link.requestStop(job.id));
      while (!(await this.insist(() => this.removeIfIdle()))) {
        this.clearDeadline?.();
        if (!this.hasEnded) await new Promise<void>((resolve) => setRealTimer(POLL_MS, resolve));
        if (this.hasEnded) return;
        this.setDeadline();
      }
      this.take()?.completeUnstarted();
    } catch (cause) {
      this.take()?.fail(
        ownError(new WorkerLostError(`QueueScheduler: the stop failed (${String(cause)}), ${UNKNOWN}.`, { cause })),
      );
    }
  }

  /** The job is off the books. */
  end(): void {
    this.hasEnded = true;
    this.clearDeadline?.();
  }

  private async insist<T>(attempt: () => Promise<T>): Promise<T> {
    const goesOn = (refusal: unknown): boolean => {
      this.refusal = refusal;
      return true;
    };
    const result = await this.link.retrier.insist(attempt, { ...PROMPTLY, goesOn });
    this.refusal = undefined;
    return result;
  }

  private async removeIfIdle(): Promise<boolean> {
    const { job, link } = this;
    if (!(await link.isIdle(job.id))) return false;
    job.isWithdrawn = true;
    // If a worker has claimed it since, that worker replies without running it.
    return link.remove(job.id);
  }

  private setDeadline(): void {
    this.clearDeadline = setRealTimer(this.timeout, () => {
      const { refusal: cause, timeout } = this;
      const error =
        cause === undefined
          ? new WorkerLostError(`QueueScheduler: Redis did not answer a stop within ${timeout} ms, ${UNKNOWN}.`)
          : new WorkerLostError(
              `QueueScheduler: Redis refused a stop for ${timeout} ms (${messageOf(cause)}), ${UNKNOWN}.`,
              { cause },
            );
      this.take()?.fail(ownError(error));
    });
  }
}
