import type { AsyncContext } from './context.js';
import type { Slice } from './slice.js';

/** What the jobs of one operation share. */
export interface JobContext {
  readonly async: AsyncContext;
  readonly slice: Slice;
}

/** Work that the driver can run. It is in at most one queue at a time. */
export interface Job {
  nextJob: Job | undefined;
  readonly context: JobContext;
  /** Never throws. */
  runJob(): void;
}

/** A first-in, first-out queue linked through its jobs, so that queueing allocates nothing. */
export class JobQueue {
  head: Job | undefined = undefined;
  private tail: Job | undefined = undefined;

  push(job: Job): void {
    if (this.tail === undefined) this.head = job;
    else this.tail.nextJob = job;
    this.tail = job;
  }

  /** The queue must not be empty. */
  shift(): Job {
    const job = this.head!;
    this.head = job.nextJob;
    if (this.head === undefined) this.tail = undefined;
    job.nextJob = undefined;
    return job;
  }

  takeAll(other: JobQueue): void {
    if (other.head === undefined) return;
    this.push(other.head);
    this.tail = other.tail;
    other.head = other.tail = undefined;
  }
}
