export interface Ranked {
  readonly priority: number;
  /** Of two with one priority, the lower goes first. */
  readonly arrival: number;
  /** Its place in the heap, or -1 while it is in none. Only the heap writes this. */
  index: number;
}

function goesBefore(one: Ranked, other: Ranked): boolean {
  return one.priority === other.priority ? one.arrival < other.arrival : one.priority > other.priority;
}

/** A binary heap, highest priority first, from which any item can leave. An item's rank must not change while it is in. */
export class Heap<T extends Ranked> {
  private readonly items: T[] = [];

  get first(): T | undefined {
    return this.items.length > 0 ? this.items[0] : undefined;
  }

  append(item: T): void {
    this.rise(item, this.items.length);
  }

  /** Does nothing if the item is not in. */
  remove(item: T): void {
    const { items } = this;
    let gap = item.index;
    if (gap < 0) return;
    item.index = -1;
    const last = items.pop()!;
    if (last === item) return;
    // The gap sinks to the bottom, and the last item rises from there. It belongs near the bottom, so that is quickest.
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
