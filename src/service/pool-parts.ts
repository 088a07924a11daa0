// The two things that a pool brings together.
import { currentStopToken, defer, just, justStopped, local, WaitQueue } from '../index.js';
import type { Continuation, CountingScope, Env, Sender, StopSource, StopToken } from '../index.js';
import type { Linked, LinkedList } from '../util/linked-list.js';
import { toContinuation } from './steps.js';

/** Something whose state is the list that it is in. */
class Listed<T extends Listed<T>> implements Linked<T> {
  previous: T | undefined = undefined;
  next: T | undefined = undefined;
  list: LinkedList<T> | undefined = undefined;

  moveTo(this: T, list: LinkedList<T> | undefined, end: 'append' | 'prepend' = 'append'): void {
    this.list?.remove(this);
    (this.list = list)?.[end](this);
  }
}

/** A resource, with senders that serve each use of it in turn. It is in no list once its `destroy` has begun. */
export class Item<R> extends Listed<Item<R>> {
  idleTimer: StopSource | undefined = undefined;
  /** What `use` calls next. */
  callback: ((resource: R) => unknown) | undefined = undefined;
  /** That of the work which is using it. */
  stopToken: StopToken | undefined = undefined;
  readonly given: Sender<Item<R>> = just(this);
  readonly use: Sender<unknown, unknown>;

  /** @param uses - The scope that its uses belong to. */
  constructor(
    readonly resource: R,
    uses: CountingScope,
  ) {
    super();
    this.use = uses.associate(defer(local(() => this.call())));
  }

  private call(): Continuation {
    const callback = this.callback!;
    this.callback = undefined;
    this.stopToken = currentStopToken();
    // Only the deadline of a close destroys one that is lent, and it has asked for a stop.
    return this.list ? toContinuation(callback(this.resource)) : justStopped();
  }
}

/** It is bound to a caller's callback, which takes half the room of a closure for each of thousands that wait. */
export function lendTo<R>(this: (resource: R) => unknown, item: Item<R>): Sender<unknown, unknown> {
  item.callback = this;
  return item.use;
}

/** A caller for whom no resource is ready. It has a queue to itself, for the one that is being made may come at any time. */
export class Borrower<R> extends Listed<Borrower<R>> {
  readonly queue = new WaitQueue();
  /** It may come before the caller has begun to wait. */
  answer: Item<R> | { readonly error: unknown } | undefined = undefined;
  /** How many resources are being made or checked for it. */
  orders = 0;

  constructor(readonly env: Env) {
    super();
  }

  settle(answer: Item<R> | { readonly error: unknown }): void {
    this.moveTo(undefined);
    this.answer = answer;
    if (answer instanceof Item) this.queue.wakeOne();
    else this.queue.failAll(answer.error);
  }
}
