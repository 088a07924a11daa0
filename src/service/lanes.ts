import { WaitQueue, type Clock, type Sender } from '../index.js';

export interface Ranked {
  readonly priority: number;
  /** Only the line reads and writes `arrival` and `index`. */
  arrival: number;
  index: number;
}

function goesBefore(one: Ranked, other: Ranked): boolean {
  return one.priority === other.priority ? one.arrival < other.arrival : one.priority > other.priority;
}

/** Higher priority first, and otherwise first come. It is a binary heap, from which any item can leave. */
class PriorityLine<T extends Ranked> {
  private readonly items: T[] = [];
  private arrivals = 0;

  get first(): T | undefined {
    return this.items.length > 0 ? this.items[0] : undefined;
  }

  add(item: T): void {
    item.arrival = this.arrivals++;
    this.rise(item, this.items.length);
  }

  remove(item: T): void {
    const { items } = this;
    const last = items.pop()!;
    if (last === item) return;
    // The gap sinks to the bottom, and the last item rises from there. It belongs near the bottom, so that is quickest.
    let gap = item.index;
    for (let child = 2 * gap + 1; child < items.length; child = 2 * gap + 1) {
      if (child + 1 < items.length && goesBefore(items[child + 1], items[child])) child++;
      this.put(items[child], gap);
      gap = child;
    }
    this.rise(last, gap);
  }

  private rise(item: T, gap: number): void {
    for (let parent; gap > 0 && goesBefore(item, this.items[(parent = (gap - 1) >> 1)]); gap = parent) {
      this.put(this.items[parent], gap);
    }
    this.put(item, gap);
  }

  private put(item: T, index: number): void {
    this.items[index] = item;
    item.index = index;
  }
}

/** Up to this many lanes are kept while empty, since most programs use the same few priorities again and again. */
const MOST_KEPT = 32;

/** What the limiter has to know of a waiter. */
export interface Claim {
  readonly weight: number;
  /** Only a limiter with a rate needs it. */
  readonly clock?: Clock;
}

/** The waiters of one priority, in order. */
export class Lane implements Ranked {
  readonly queue = new WaitQueue<Claim>();
  arrival = 0;
  index = 0;
  /** The limiter keeps here the senders that it can use again. */
  acquireOne: Sender<void> | undefined = undefined;
  lastWait: (Claim & { readonly sender: Sender<void> }) | undefined = undefined;

  /** @param isKept - Whether it stays the lane of its priority for good, even while it is empty. */
  constructor(
    readonly priority: number,
    readonly isKept: boolean,
  ) {}
}

/** A limiter's waiters, by priority. */
export class Lanes {
  waiting = 0;
  private readonly byPriority = new Map<number, Lane>();
  private readonly occupied = new PriorityLine<Lane>();

  /** The lane of the next waiter. */
  get first(): Lane | undefined {
    return this.occupied.first;
  }

  find(priority: number): Lane {
    const known = this.byPriority.get(priority);
    if (known !== undefined) return known;
    const lane = new Lane(priority, this.byPriority.size < MOST_KEPT);
    if (lane.isKept) this.byPriority.set(priority, lane);
    return lane;
  }

  /** The lane to join now, for a sender that was made when `lane` was the one. */
  renew(lane: Lane): Lane {
    return this.byPriority.get(lane.priority) ?? lane;
  }

  /** For a waiter that is about to join the lane's queue. */
  countIn(lane: Lane): void {
    this.waiting++;
    if (lane.queue.size > 0) return;
    // Should another lane have this priority, its waiters came earlier, and it stays ahead of this one.
    this.byPriority.set(lane.priority, lane);
    this.occupied.add(lane);
  }

  countOut(lane: Lane, wasLast: boolean): void {
    this.waiting--;
    if (!wasLast) return;
    this.occupied.remove(lane);
    if (!lane.isKept && this.byPriority.get(lane.priority) === lane) this.byPriority.delete(lane.priority);
  }
}
