// Housekeeping that a blocked thread does in the event loop's stead. Unlike a timer, a chore is nothing to wait for: it
// does not hide a deadlock.
import { now } from './host.js';
import { perThread } from './per-thread.js';

interface Chore {
  readonly period: number;
  readonly action: () => void;
  due: number;
}

const chores = /* @__PURE__ */ perThread('chores.1', () => new Set<Chore>());

/**
 * While the thread is blocked, calls `action` every `period` ms, or up to a heartbeat later, until the returned
 * function is called. `action` must not throw.
 */
export function whileBlocked(period: number, action: () => void): () => void {
  const chore: Chore = { period, action, due: now() + period };
  chores.add(chore);
  return () => void chores.delete(chore);
}

export function runDueChores(): void {
  if (chores.size === 0) return;
  const time = now();
  for (const chore of chores) {
    if (chore.due > time) continue;
    chore.due = time + chore.period;
    chore.action();
  }
}
