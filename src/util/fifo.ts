/** A first-in, first-out queue of any values. `Array.prototype.shift` takes linear time on a long array. */
export class Fifo<T> {
  private incoming: T[] = [];
  /** Reversed, so that the oldest is last. */
  private outgoing: T[] = [];

  get size(): number {
    return this.incoming.length + this.outgoing.length;
  }

  push(item: T): void {
    this.incoming.push(item);
  }

  /** The oldest, if there is one. */
  peek(): T | undefined {
    return this.outgoing.length > 0 ? this.outgoing.at(-1) : this.incoming[0];
  }

  /** The queue must not be empty. */
  shift(): T {
    if (this.outgoing.length === 0) {
      const spare = this.outgoing;
      this.outgoing = this.incoming.reverse();
      this.incoming = spare;
    }
    return this.outgoing.pop()!;
  }
}
