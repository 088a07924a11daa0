import { sharedNow } from '../shared/slots.js';

// Node's own histogram takes a lock and a call into C++ for each sample, which is a tenth of a short task's cost.

/** Each doubling has this many buckets, so a percentile is at most 1/64 too high. */
const STEPS = 64;
const STEP_BITS = 6;
const LARGEST = 2 ** 32 - 1;

/** Counts whole numbers in buckets whose width grows with their value. */
export class Histogram {
  private readonly counts = new Float64Array((32 - STEP_BITS + 1) * STEPS);
  private total = 0;

  add(value: number): void {
    const capped = Math.min(value, LARGEST);
    const shift = Math.max(31 - STEP_BITS - Math.clz32(capped), 0);
    this.counts[shift * STEPS + (capped >>> shift)]++;
    this.total++;
  }

  /** The top of the bucket that holds this rank, from 0 to 100. Values past 32 bits count as infinite. */
  percentile(rank: number): number {
    let bucket = -1;
    for (let seen = 0; seen < Math.max(Math.ceil((this.total * rank) / 100), 1) && bucket < this.counts.length - 1;) {
      seen += this.counts[++bucket];
    }
    if (bucket === this.counts.length - 1) return Infinity;
    const shift = Math.max(Math.floor(bucket / STEPS) - 1, 0);
    return (bucket - shift * STEPS + 1) * 2 ** shift - 1;
  }
}

/**
 * How long finished tasks took, in milliseconds. All are 0 before the first.
 *
 * @example
 * ```ts
 * const { mean, p99 }: TimeStats = new WorkerPool({ minThreads: 0 }).stats().runTime;
 * ```
 */
export interface TimeStats {
  readonly mean: number;
  /** Percentiles are at most 1/64 too high, and in whole microseconds. */
  readonly p50: number;
  readonly p99: number;
  readonly max: number;
}

/**
 * A pool's state now, and its record since it was made.
 *
 * @example
 * ```ts
 * const { queued, utilization }: PoolStats = new WorkerPool({ minThreads: 0 }).stats();
 * ```
 */
export interface PoolStats {
  /** Workers that are starting or running. */
  readonly threads: number;
  /** Tasks that no worker has taken yet. */
  readonly queued: number;
  /** Tasks that a worker has taken, and whose outcome has not been delivered. */
  readonly running: number;
  /** Tasks that a worker has finished, with whatever outcome. */
  readonly completed: number;
  /** The run time of those tasks, as a share of all that the pool could have run: from 0 to 1. */
  readonly utilization: number;
  /** From a task's submission to its start. */
  readonly waitTime: TimeStats;
  /** From a task's start to its end. */
  readonly runTime: TimeStats;
}

class Times {
  total = 0;
  private max = 0;
  private readonly microseconds = new Histogram();

  add(ms: number): void {
    this.total += ms;
    if (ms > this.max) this.max = ms;
    this.microseconds.add(Math.ceil(ms * 1000));
  }

  summary(count: number): TimeStats {
    const { total, max } = this;
    const percentile = (rank: number): number => Math.min(this.microseconds.percentile(rank) / 1000, max);
    return { mean: count && total / count, p50: percentile(50), p99: percentile(99), max };
  }
}

export class Recorder {
  private completed = 0;
  private readonly waits = new Times();
  private readonly runs = new Times();
  private readonly since = sharedNow();

  add(submitted: number, began: number, ended: number): void {
    this.completed++;
    this.waits.add(Math.max(began - submitted, 0));
    this.runs.add(ended - began);
  }

  /** @param capacity - How many tasks the pool can run at once. */
  summary(capacity: number): Omit<PoolStats, 'threads' | 'queued' | 'running'> {
    const { completed, waits, runs } = this;
    const utilization = runs.total && Math.min(runs.total / ((sharedNow() - this.since) * capacity), 1);
    return { completed, utilization, waitTime: waits.summary(completed), runTime: runs.summary(completed) };
  }
}
