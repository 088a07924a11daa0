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
