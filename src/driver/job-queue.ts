import type { AsyncContext } from './context.js';

/** Work that the driver can run. It is in at most one queue at a time. */
export interface Job {
  previousJob: Job | undefined;
  nextJob: Job | undefined;
  readonly context: AsyncContext;
  /** Never throws. */
  runJob(): void;
}

export function runInContext(job: Job): void {
  job.context.runInAsyncScope(job.runJob, job);
}

/** A first-in, first-out queue linked through its jobs, so that queueing allocates nothing. */
export class JobQueue {
  head: Job | undefined = undefined;
  private tail: Job | undefined = undefined;

  push(job: Job): void {
    job.previousJob = this.tail;
    if (this.tail === undefined) this.head = job;
    else this.tail.nextJob = job;
    this.tail = job;
  }

  /** The job must be in this queue. */
  remove(job: Job): Job {
    const { previousJob, nextJob } = job;
    if (previousJob === undefined) this.head = nextJob;
    else previousJob.nextJob = nextJob;
    if (nextJob === undefined) this.tail = previousJob;
    else nextJob.previousJob = previousJob;
    job.previousJob = job.nextJob = undefined;
    return job;
  }

  takeAll(other: JobQueue): void {
    if (other.head === undefined) return;
    this.push(other.head);
    this.tail = other.tail;
    other.head = other.tail = undefined;
  }
}
