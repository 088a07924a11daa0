import { countCores } from '../driver/host.js';
import type { SpawnOrder } from './orders.js';

/** Long enough for a script that makes one short call to have ended. */
const HEAD_START_MS = 50;

/**
 * Threads that are wanted, but that no task needs yet. Starting one takes a core for some tens of milliseconds, and a process
 * cannot exit meanwhile. So they let the needed threads go first, and then leave a core for those.
 */
export class Reserves {
  private readonly waiting = new Map<number, SpawnOrder>();
  /** Threads of the set, needed or not, that have yet to run any code. */
  private starting = 0;
  private headStart: NodeJS.Timeout | 'over' | undefined = undefined;

  constructor(private readonly spawn: (order: SpawnOrder) => void) {}

  add(order: SpawnOrder): void {
    this.waiting.set(order.brief.threadIndex, order);
  }

  /** `undefined` if that thread has been started. */
  take(threadIndex: number): SpawnOrder | undefined {
    const order = this.waiting.get(threadIndex);
    this.waiting.delete(threadIndex);
    return order;
  }

  clear(): void {
    this.waiting.clear();
  }

  /** Call it for each thread that is started. It returns what to call once that one runs code, or has ended. */
  track(): () => void {
    let isStarting = true;
    this.starting++;
    return () => {
      if (isStarting) this.starting--;
      isStarting = false;
      this.headStart ??= setTimeout(() => ((this.headStart = 'over'), this.advance()), HEAD_START_MS);
      this.advance();
    };
  }

  private advance(): void {
    for (const threadIndex of this.waiting.keys()) {
      if (this.headStart !== 'over' || this.starting >= Math.max(countCores() - 1, 1)) return;
      this.spawn(this.take(threadIndex)!);
    }
  }
}
