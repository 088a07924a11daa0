// An error does not say whether it came from work or from a cleanup, and may not be wrapped to say so (law 5). The
// consumer of a sequence has to know: of the errors that come once it has had enough, only a failure to close is its own.
import { perThread } from '../../driver/per-thread.js';

const failures = /* @__PURE__ */ perThread('cleanupFailures.1', () => ({
  count: 0,
  /** The count at which each last came. */
  countAt: new WeakMap<object, number>(),
}));

/** Errors that are no objects cannot be told apart without being kept, so they share one entry. */
function keyOf(error: unknown): object {
  return Object(error) === error ? (error as object) : failures;
}

export function noteCleanupFailure(error: unknown): void {
  failures.countAt.set(keyOf(error), ++failures.count);
}

export function countCleanupFailures(): number {
  return failures.count;
}

/** Whether a cleanup has failed with `error` since {@link countCleanupFailures} gave `count`. */
export function isCleanupFailure(error: unknown, count: number): boolean {
  return (failures.countAt.get(keyOf(error)) ?? 0) > count;
}
