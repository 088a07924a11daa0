import { whileBlocked } from '../../driver/chores.js';
import { setHostInterval } from '../../driver/host-timer.js';
import { sharedNow } from '../shared/slots.js';
import type { Pool } from './pool.js';

const SHORTEST_CHECK_MS = 10;
const LONGEST_CHECK_MS = 60_000;

/** Lets workers above `minThreads` go once they have been idle for long enough. Its timer runs only while there are any. */
export class IdleWatch {
  private clearTimers: (() => void) | undefined;

  constructor(private readonly pool: Pool) {}

  /** Call it when a worker has been started. */
  begin(): void {
    const { minThreads, idleTimeout } = this.pool.settings;
    if (this.pool.workers.handles.size <= minThreads || idleTimeout === Infinity || this.clearTimers) return;
    const period = Math.min(Math.max(idleTimeout / 4, SHORTEST_CHECK_MS), LONGEST_CHECK_MS);
    const endInterval = setHostInterval(period, () => this.check(), false);
    const endChore = whileBlocked(period, () => this.check());
    this.clearTimers = () => {
      endInterval();
      endChore();
    };
  }

  end(): void {
    this.clearTimers?.();
    this.clearTimers = undefined;
  }

  private check(): void {
    const { settings, workers, queue, tasks } = this.pool;
    const { minThreads, idleTimeout } = settings;
    this.pool.poll();
    if (workers.handles.size <= minThreads) return this.end();
    const placed = tasks.inSlots();
    const busy = new Set(placed.map((task) => task.worker?.threadIndex ?? queue.holder(task.slot)));
    // A task that nobody has claimed yet is about to make one of them busy.
    if (busy.has(-1) || placed.length < tasks.size) return;
    const staying = workers.staying();
    const idle = staying.filter(
      ({ threadIndex, ready, lastActive }) =>
        ready && !busy.has(threadIndex) && sharedNow() - lastActive >= idleTimeout,
    );
    for (const worker of idle.reverse().slice(0, Math.max(staying.length - minThreads, 0))) workers.retire(worker);
  }
}
