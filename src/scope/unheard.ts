import type { Fiber } from '../core/fiber.js';
import { withCauses } from '../util/caller-stack.js';

/** Until its stack has been read, an error holds the function and the `this` of each frame, which may hold the future. */
function releaseFrames(error: unknown): void {
  try {
    for (const each of withCauses(error)) void each.stack;
  } catch {
    // It is then only kept for longer.
  }
}

function forgetting(unheard: WeakRef<Unheard>, failure: WeakRef<Fiber>): () => void {
  return () => {
    const fiber = failure.deref();
    if (fiber !== undefined) unheard.deref()?.delete(fiber);
  };
}

/**
 * The futures of one scope that have failed and have had no consumer yet. One may get its consumer at any time, so its
 * error waits for the end of the scope, or until the future has been collected, which shows that none can come.
 */
export class Unheard {
  /** Each with its place in the order of failing. */
  private readonly failures = new Map<Fiber, number>();
  private count = 0;
  private registry: FinalizationRegistry<Fiber> | undefined = undefined;
  /** The earliest of those that have been collected, if the scope wants that one at its end. */
  private kept: Fiber | undefined = undefined;

  /** @param onDropped - Hears of those that have been collected. Never throws. */
  constructor(
    private readonly onDropped: (fiber: Fiber) => void,
    private readonly keepsEarliest: boolean,
  ) {}

  get size(): number {
    return this.failures.size;
  }

  /** Nothing may lead from `fiber` to `future`. Returns what takes it out again, which keeps neither it nor the scope. */
  add(future: object, fiber: Fiber): () => void {
    releaseFrames(fiber.result);
    this.failures.set(fiber, this.count++);
    (this.registry ??= new FinalizationRegistry((ended) => this.drop(ended))).register(future, fiber, fiber);
    return forgetting(new WeakRef(this), new WeakRef(fiber));
  }

  delete(fiber: Fiber): void {
    this.registry?.unregister(fiber);
    this.failures.delete(fiber);
  }

  /** Takes them out one by one, earliest first. */
  drain(report: (fiber: Fiber) => void): void {
    this.kept = undefined;
    for (const fiber of this.failures.keys()) {
      this.delete(fiber);
      report(fiber);
    }
  }

  private drop(fiber: Fiber): void {
    const { kept, failures } = this;
    const isKept = this.keepsEarliest && (kept === undefined || failures.get(fiber)! < failures.get(kept)!);
    const dropped = isKept ? kept : fiber;
    if (isKept) this.kept = fiber;
    if (dropped !== undefined && failures.delete(dropped)) this.onDropped(dropped);
  }
}
