import { Line, type Waiter } from '../core/waiter.js';
import { Heap, type Ranked } from '../util/heap.js';
import { LinkedList } from '../util/linked-list.js';

/** The waiters of one priority. It exists only while it has any. */
class Level<D> extends LinkedList<Waiter<D>> implements Ranked {
  readonly arrival = 0;
  index = -1;

  constructor(
    private readonly levels: Levels<D>,
    readonly priority: number,
  ) {
    super();
  }

  override remove(waiter: Waiter<D>): void {
    super.remove(waiter);
    this.levels.waiting--;
    if (this.size > 0) return;
    this.levels.remove(this);
    this.levels.byPriority.delete(this.priority);
  }
}

class Levels<D> extends Heap<Level<D>> {
  readonly byPriority = new Map<number, Level<D>>();
  waiting = 0;
}

/** The list itself holds the waiters of priority 0, so that a line without priorities pays nothing for them. */
export class PriorityLine<D> extends Line<D> {
  private levels: Levels<D> | undefined = undefined;

  get waiting(): number {
    return this.size + (this.levels?.waiting ?? 0);
  }

  /** The list of the first waiter. */
  get front(): LinkedList<Waiter<D>> {
    const level = this.levels?.first;
    return level !== undefined && (level.priority > 0 || this.size === 0) ? level : this;
  }

  /** For a waiter that is about to join it. */
  listFor(priority: number | undefined): LinkedList<Waiter<D>> {
    if (!priority) return this;
    const levels = (this.levels ??= new Levels());
    let level = levels.byPriority.get(priority);
    if (level === undefined) {
      levels.byPriority.set(priority, (level = new Level(levels, priority)));
      levels.append(level);
    }
    levels.waiting++;
    return level;
  }
}
