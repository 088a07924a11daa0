export interface Linked<T> {
  previous: T | undefined;
  next: T | undefined;
}

/** A list linked through its items, so that any of them can leave in constant time. An item is in one list at most. */
export class LinkedList<T extends Linked<T>> {
  first: T | undefined = undefined;
  last: T | undefined = undefined;
  size = 0;

  append(item: T): void {
    this.link(this.last, item, undefined);
  }

  prepend(item: T): void {
    this.link(undefined, item, this.first);
  }

  /** The item must be in this list. */
  remove(item: T): void {
    const { previous, next } = item;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.last = previous;
    else next.previous = previous;
    item.previous = item.next = undefined;
    this.size--;
  }

  shift(): T | undefined {
    const item = this.first;
    if (item !== undefined) this.remove(item);
    return item;
  }

  private link(previous: T | undefined, item: T, next: T | undefined): void {
    item.previous = previous;
    item.next = next;
    if (previous === undefined) this.first = item;
    else previous.next = item;
    if (next === undefined) this.last = item;
    else next.previous = item;
    this.size++;
  }
}
