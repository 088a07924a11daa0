// The life of a pool's resources: made, checked, lent, idle, destroyed. Each is in exactly one of those stages.
import { CountingScope, currentEnv, letValue, local, sleep, startShared, StopSource, then } from '../index.js';
import type { Env, Outcome, Sender, StopToken } from '../index.js';
import { ownError, withCauses } from '../util/caller-stack.js';
import { LinkedList } from '../util/linked-list.js';
import { Borrower, Item } from './pool-parts.js';
import { calling, startUntil, type Work } from './steps.js';

const INTERRUPTIONS = ['TimeoutError', 'AbortError'];

interface Lifecycle<R> {
  readonly size: number;
  readonly create: () => Work<R>;
  readonly destroy: (resource: R) => unknown;
  readonly validate: ((resource: R) => Work<boolean>) | undefined;
  readonly reuse: ((outcome: Outcome<unknown>) => Work<boolean>) | undefined;
  readonly idleTimeout: number;
}

/** Work is started with the environment of the caller who causes it, and the stock itself keeps none but the closer's. */
export class Stock<R> {
  readonly idle = new LinkedList<Item<R>>();
  readonly lent = new LinkedList<Item<R>>();
  /** Set once the pool is closed and no more borrowers will come. It is told when nothing is left. */
  closer: { readonly env: Partial<Env>; readonly finish: () => void } | undefined = undefined;
  private readonly checked = new LinkedList<Item<R>>();
  /** Every resource from the start of its `create` to the end of its `destroy`, so that `size` is never exceeded. */
  private total = 0;
  /** Borrowers who have orders. Nobody counts on another's, for that may hang. */
  private readonly served = new LinkedList<Borrower<R>>();
  private readonly unserved = new LinkedList<Borrower<R>>();
  /** For the deadline of a close: these reach what is being made or checked, and the work that uses resources. */
  private readonly stop = new StopSource();
  private readonly uses = new CountingScope();

  constructor(private readonly lifecycle: Lifecycle<R>) {}

  /** The reason for which the pool has given up, once it has. */
  get cutOff(): unknown {
    return this.stop.token.reason;
  }

  private get oldest(): Borrower<R> | undefined {
    return this.served.first ?? this.unserved.first;
  }

  /** An idle resource that needs no check. The caller has to run the sender. */
  tryLend(): Sender<Item<R>> | undefined {
    const { last } = this.idle;
    if (last === undefined || this.lifecycle.validate) return undefined;
    this.take(last, this.lent);
    return last.given;
  }

  /** For the work that is running, which has to run the sender. */
  borrow(): Sender<Item<R>, unknown> {
    const borrower = new Borrower<R>(currentEnv()!);
    const lent = (): Item<R> => borrower.answer as Item<R>;
    const tryNow = (): boolean => {
      if (this.cutOff) throw this.cutOff;
      borrower.moveTo(this.unserved);
      this.supply();
      if (borrower.answer && 'error' in borrower.answer) throw borrower.answer.error;
      return borrower.answer !== undefined;
    };
    const onLeave = (): void => borrower.moveTo(undefined);
    const granted = borrower.queue.wait({ tryNow, onLeave, giveBack: () => this.putBack(lent()) });
    return granted.pipe(letValue(local(() => lent().given)));
  }

  /** For a resource whose work has ended. */
  takeBack(item: Item<R>, outcome: Outcome<unknown>): void {
    const { stopToken } = item;
    item.stopToken = undefined;
    if (item.list === undefined) return;
    const { reuse } = this.lifecycle;
    if (reuse !== undefined) this.askReuse(item, reuse.bind(undefined, outcome), currentEnv()!);
    else if (wasInterrupted(outcome, stopToken!)) this.replace(item, currentEnv()!);
    else this.putBack(item);
  }

  /** Fails the borrowers, and stops all work but `destroy`. */
  giveUp(reason: Error): void {
    for (let borrower; (borrower = this.oldest);) borrower.settle({ error: reason });
    this.stop.requestStop(reason);
    this.uses.requestStop(reason);
  }

  /** Destroys even those that are in use. */
  destroyAll(env: Partial<Env>): void {
    for (let item; (item = this.lent.first ?? this.checked.first ?? this.idle.first);) this.destroy(item, env);
  }

  /** Starts whatever the borrowers, or a close, still need. Any call in it may come back here before it returns. */
  supply(): void {
    const { idle, unserved, lifecycle } = this;
    // The newest is used first, so that those which a light load does not need grow old enough to go.
    while (unserved.first && idle.last) this.check(idle.last, unserved.first);
    while (unserved.first && this.total < lifecycle.size) this.make(unserved.first);
    if (this.closer === undefined) return;
    while (idle.first) this.destroy(idle.first, this.closer.env);
    if (this.total === 0) this.closer.finish();
  }

  private make(borrower: Borrower<R>): void {
    this.total++;
    this.order(borrower);
    const making = calling(this.lifecycle.create, (outcome) => {
      if (outcome.kind === 'value') return this.deliver(new Item(outcome.value, this.uses), borrower);
      this.total--;
      // Each failure ends the wait of the one for whom it was made, so a `create` that always fails is not tried for ever.
      const isAwaited = borrower.list !== undefined;
      if (isAwaited) borrower.settle({ error: outcome.kind === 'error' ? outcome.error : createStopped() });
      this.supply();
      return isAwaited;
    });
    startUntil(this.stop, making, { env: borrower.env, awaited: true });
  }

  private check(item: Item<R>, borrower: Borrower<R>): void {
    const { validate } = this.lifecycle;
    if (validate === undefined) return this.deliver(item, borrower);
    this.order(borrower);
    this.test(item, validate.bind(undefined, item.resource), { env: borrower.env, awaited: true }, (isGood) => {
      if (isGood) return this.deliver(item, borrower);
      this.destroy(item, borrower.env);
      if (--borrower.orders === 0 && borrower.list) borrower.moveTo(this.unserved, 'prepend');
      this.supply();
    });
  }

  private askReuse(item: Item<R>, ask: () => Work<boolean>, env: Env): void {
    this.test(item, ask, { env }, (isGood) => (isGood ? this.putBack(item) : this.replace(item, env)));
  }

  /** The oldest borrower would have had this resource, and its own order may hang. So it gets another once there is room. */
  private replace(item: Item<R>, env: Env): void {
    const hasRoom = (): boolean => this.total < this.lifecycle.size;
    const reorder = (): void => void (this.served.first && hasRoom() && this.make(this.served.first));
    if (!hasRoom()) return this.destroy(item, env, reorder);
    reorder();
    this.destroy(item, env);
  }

  /** Asks a user's callback whether the resource is good. Nobody hears the answer if it has been destroyed meanwhile. */
  private test(
    item: Item<R>,
    ask: () => Work<boolean>,
    options: { env: Env; awaited?: true },
    onAnswer: (isGood: boolean) => void,
  ): void {
    this.take(item, this.checked);
    const asking = calling(ask, (outcome) => {
      if (item.list !== undefined) onAnswer(outcome.kind === 'value' && Boolean(outcome.value));
    });
    startUntil(this.stop, asking, options);
  }

  private order(borrower: Borrower<R>): void {
    if (borrower.orders++ === 0) borrower.moveTo(this.served);
  }

  /** Lends a resource that needs no check, to the one who ordered it if that still waits. */
  private deliver(item: Item<R>, orderer: Borrower<R>): void {
    const borrower = orderer.list ? orderer : this.oldest;
    if (borrower === undefined) return this.rest(item);
    this.take(item, this.lent);
    borrower.settle(item);
  }

  private putBack(item: Item<R>): void {
    if (item.list === undefined) return;
    const borrower = this.oldest;
    if (borrower === undefined) this.rest(item);
    else this.check(item, borrower);
  }

  private rest(item: Item<R>): void {
    this.take(item, this.idle);
    if (this.closer !== undefined) this.supply();
    else if (this.lifecycle.idleTimeout < Infinity) this.startIdleTimer(item, { clock: currentEnv()!.clock });
  }

  private startIdleTimer(item: Item<R>, env: Partial<Env>): void {
    const expire = (): unknown => item.list === this.idle && this.destroy(item, env);
    startUntil((item.idleTimer = new StopSource()), sleep(this.lifecycle.idleTimeout).pipe(then(expire)), { env });
  }

  private take(item: Item<R>, list: LinkedList<Item<R>> | undefined): void {
    const { idleTimer } = item;
    item.idleTimer = undefined;
    item.moveTo(list);
    idleTimer?.requestStop();
  }

  private destroy(item: Item<R>, env: Partial<Env>, onGone?: () => void): void {
    this.take(item, undefined);
    const destroying = calling(this.lifecycle.destroy.bind(undefined, item.resource), () => {
      this.total--;
      this.supply();
      onGone?.();
    });
    startShared(destroying, { env });
  }
}

/** Whether work was cut short, so that a reply may still be on its way. Its error may be an API's own word for that. */
function wasInterrupted(outcome: Outcome<unknown>, { stopRequested }: StopToken): boolean {
  if (outcome.kind !== 'error') return outcome.kind === 'stopped';
  try {
    const errors = withCauses(outcome.error).flatMap((error) =>
      error instanceof AggregateError ? [error, ...error.errors] : [error],
    );
    return stopRequested || errors.some((error) => INTERRUPTIONS.includes(error?.name));
  } catch {
    // A getter threw. In doubt, the resource goes.
    return true;
  }
}

function createStopped(): Error {
  return ownError(new Error('ResourcePool: create ended stopped, with no resource. Have it give one, or fail.'));
}
