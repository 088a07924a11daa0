import { clearInterval, setInterval } from 'node:timers';
import type { Board } from '../lockfree/board.js';
import type { Dispatcher } from '../lockfree/dispatcher.js';
import type { Crew } from './crew.js';
import type { Settings } from './options.js';
import { sharedNow } from './slots.js';
import type { PoolTask } from './task.js';

const SHORTEST_CHECK_MS = 10;
const LONGEST_CHECK_MS = 60_000;

interface Watched {
  readonly settings: Settings;
  readonly crew: Crew;
  readonly board: Board;
  readonly tasks: Dispatcher<PoolTask>;
  poll(): void;
}

/** Lets workers above `minThreads` go once they have been idle for long enough. Returns a function that ends this. */
export function retireIdleWorkers(pool: Watched): () => void {
  const { settings, crew, board, tasks } = pool;
  const { threads, minThreads, idleTimeout } = settings;
  if (minThreads === threads || idleTimeout === Infinity) return () => {};
  const check = (): void => {
    if (crew.members.size <= minThreads) return;
    pool.poll();
    const busy = new Set(
      tasks.entries().map((task) => task.member?.seat ?? (task.slot < 0 ? -1 : board.holder(task.slot))),
    );
    // A task that nobody has claimed yet is about to make one of them busy.
    if (busy.has(-1)) return;
    const staying = crew.staying();
    const idle = staying.filter(
      ({ seat, ready, lastActive }) => ready && !busy.has(seat) && sharedNow() - lastActive >= idleTimeout,
    );
    for (const member of idle.reverse().slice(0, Math.max(staying.length - minThreads, 0))) crew.retire(member);
  };
  const timer = setInterval(check, Math.min(Math.max(idleTimeout / 4, SHORTEST_CHECK_MS), LONGEST_CHECK_MS)).unref();
  return () => clearInterval(timer);
}
