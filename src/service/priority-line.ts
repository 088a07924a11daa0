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
export class PriorityLine<T extends Ranked> {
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
