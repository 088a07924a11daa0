import { clearInterval, setInterval } from 'node:timers';
import type { Dispatcher } from '../threads/dispatcher.js';
import type { Board } from '../threads/shared-task-queue.js';
import type { Settings } from './options.js';
import { sharedNow } from './slots.js';
import type { PoolTask } from './task.js';
import type { Crew } from './worker-set.js';

const SHORTEST_CHECK_MS = 10;
const LONGEST_CHECK_MS = 60_000;

interface Watched {
  readonly settings: Settings;
  readonly crew: Crew;
  readonly board: Board;
  readonly tasks: Dispatcher<PoolTask>;
  poll(): void;
}

/** Lets workers above `minThreads` go once they have been idle for long enough. Its timer runs only while there are any. */
export class IdleWatch {
  private timer: ReturnType<typeof setInterval> | undefined;

  constructor(private readonly pool: Watched) {}

  /** Call it when the crew has grown. */
  begin(): void {
    const { minThreads, idleTimeout } = this.pool.settings;
    if (this.pool.crew.members.size <= minThreads || idleTimeout === Infinity) return;
    const period = Math.min(Math.max(idleTimeout / 4, SHORTEST_CHECK_MS), LONGEST_CHECK_MS);
    this.timer ??= setInterval(() => this.check(), period).unref();
  }

  end(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private check(): void {
    const { settings, crew, board, tasks } = this.pool;
    const { minThreads, idleTimeout } = settings;
    this.pool.poll();
    if (crew.members.size <= minThreads) return this.end();
    const seated = tasks.onBoard();
    const busy = new Set(seated.map((task) => task.member?.seat ?? board.holder(task.slot)));
    // A task that nobody has claimed yet is about to make one of them busy.
    if (busy.has(-1) || seated.length < tasks.size) return;
    const staying = crew.staying();
    const idle = staying.filter(
      ({ seat, ready, lastActive }) => ready && !busy.has(seat) && sharedNow() - lastActive >= idleTimeout,
    );
    for (const member of idle.reverse().slice(0, Math.max(staying.length - minThreads, 0))) crew.retire(member);
  }
}
