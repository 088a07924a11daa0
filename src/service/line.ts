export interface Link<T> {
  readonly item: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/** Items in the order of their arrival, of which any can leave in constant time. */
export class Line<T> {
  first: Link<T> | undefined = undefined;
  last: Link<T> | undefined = undefined;
  size = 0;

  /** Returns what `remove` takes. */
  add(item: T): Link<T> {
    return this.append({ item, previous: undefined, next: undefined });
  }

  moveToEnd(link: Link<T>): void {
    this.remove(link);
    this.append(link);
  }

  /** The link must be in this line. */
  remove({ item, previous, next }: Link<T>): T {
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    this.size--;
    return item;
  }

  private append(link: Link<T>): Link<T> {
    link.previous = this.last;
    link.next = undefined;
    if (this.last === undefined) this.first = link;
    else this.last.next = link;
    this.size++;
    return (this.last = link);
  }
}
