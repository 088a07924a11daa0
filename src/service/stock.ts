// The life of a pool's resources: made, checked, lent, idle, destroyed. Each is in exactly one of those stages.
import { just, letValue, local, StopSource, WaitQueue } from '../index.js';
import type { Env, Outcome, Sender, StopToken } from '../index.js';
import { ownError } from '../util/caller-stack.js';
import { captureContext } from '../util/host.js';
import { LinkedList, type Linked } from '../util/linked-list.js';
import { startShared, withoutUnrun, type Work } from './steps.js';

interface Lifecycle<R> {
  readonly size: number;
  readonly create: () => Work<R>;
  readonly destroy: (resource: R) => unknown;
  readonly validate: ((resource: R) => Work<boolean>) | undefined;
  readonly idleTimeout: number;
}

/** A caller for whom no resource is ready. It has a queue to itself, for the one that is being made may come at any time. */
class Borrower<R> implements Linked<Borrower<R>> {
  previous: Borrower<R> | undefined = undefined;
  next: Borrower<R> | undefined = undefined;
  readonly queue = new WaitQueue();
  /** It may come before the caller has begun to wait. */
  answer: { readonly resource: R } | { readonly error: unknown } | undefined = undefined;
  /** Where it waits, if it does. */
  line: LinkedList<Borrower<R>> | undefined = undefined;
  /** Work for it may be started by whichever caller makes room. */
  private readonly context = captureContext();

  constructor(private readonly env: Env) {}

  /** Starts shared work as though this caller had. */
  cause<T>(call: () => Work<T>, stopToken: StopToken, onEnd: (outcome: Outcome<T>) => void): void {
    this.context.runInAsyncScope(() => startShared(call, this.env, stopToken, onEnd));
  }

  refuse(error: unknown): void {
    this.answer = { error };
    this.queue.failAll(error);
  }
}

interface Idle<R> extends Linked<Idle<R>> {
  readonly resource: R;
  readonly clearTimer: (() => void) | undefined;
}

export class Stock<R> {
  /** What work takes from the latest caller when no caller has caused it. */
  surroundings: Partial<Pick<Env, 'clock' | 'onSuppressed'>> = {};
  /** Requested when the time for closing has run out. */
  readonly cutOff = new StopSource();
  /** Set once the pool is closed and no more borrowers will come. It is called once nothing is left. */
  onEmpty: (() => void) | undefined = undefined;
  /** Every resource from the start of its `create` to the end of its `destroy`, so that `size` is never exceeded. */
  private total = 0;
  private making = 0;
  /** The runs of `validate` on which waiters are counting, oldest first. */
  private readonly checks = new Set<unknown>();
  private readonly idle = new LinkedList<Idle<R>>();
  /** Waiters for whom a resource is being made. They all came before the `others`. */
  private readonly makingFor = new LinkedList<Borrower<R>>();
  private readonly others = new LinkedList<Borrower<R>>();

  constructor(private readonly lifecycle: Lifecycle<R>) {}

  private get waiting(): number {
    return this.makingFor.size + this.others.size;
  }

  private get oldest(): Borrower<R> | undefined {
    return this.makingFor.first ?? this.others.first;
  }

  /** An idle resource that needs no check, unless someone else is waiting for one. The caller has to run the sender. */
  tryLend(): Sender<R> | undefined {
    const { last } = this.idle;
    return last && this.waiting === 0 && !this.lifecycle.validate ? just(this.wake(last)) : undefined;
  }

  borrow(env: Env): Sender<R> {
    const borrower = new Borrower<R>(env);
    const lent = (): R => (borrower.answer as { resource: R }).resource;
    const tryNow = (): boolean => {
      this.join(borrower, this.others);
      this.supply();
      if (borrower.answer && 'error' in borrower.answer) throw borrower.answer.error;
      return borrower.answer !== undefined;
    };
    const onLeave = (): unknown => this.leave(borrower) && this.supply();
    const granted = borrower.queue.wait({ tryNow, onLeave, giveBack: () => this.takeBack(lent()) });
    return granted.pipe(letValue(local(() => just(lent()))));
  }

  takeBack(resource: R): void {
    this.offer(resource, this.lifecycle.validate ? undefined : this.oldest);
  }

  giveUp(reason: Error): void {
    const waiters: Borrower<R>[] = [];
    for (let next; (next = this.oldest) && this.leave(next);) waiters.push(next);
    this.cutOff.requestStop(reason);
    for (const waiter of waiters) waiter.refuse(reason);
    this.supply();
  }

  /** Starts whatever the waiters, or a close, still need. Any call in it may come back here before it returns. */
  supply(): void {
    const { idle, checks, lifecycle } = this;
    // A check of a dead connection may hang. Once it has outlasted its waiter, no newcomer is left to wait for it.
    while (checks.size > this.waiting) checks.delete(checks.values().next().value);
    // The newest is used first, so that those which a light load does not need grow old enough to go.
    while (idle.last !== undefined && checks.size < this.waiting) this.check(this.wake(idle.last), this.oldest!);
    while (this.making + checks.size < this.waiting && this.total < lifecycle.size) this.make(this.others.first!);
    if (this.onEmpty === undefined) return;
    while (idle.first !== undefined) this.destroy(this.wake(idle.first));
    if (this.total === 0) this.onEmpty();
  }

  private join(borrower: Borrower<R>, line: LinkedList<Borrower<R>>): void {
    (borrower.line = line).append(borrower);
  }

  /** Says whether it was still waiting. */
  private leave(borrower: Borrower<R>): boolean {
    const { line } = borrower;
    borrower.line = undefined;
    line?.remove(borrower);
    return line !== undefined;
  }

  private make(borrower: Borrower<R>): void {
    this.total++;
    this.making++;
    this.leave(borrower);
    this.join(borrower, this.makingFor);
    borrower.cause(this.lifecycle.create, this.cutOff.token, (outcome) => {
      this.making--;
      if (outcome.kind === 'value') return this.offer(outcome.value, borrower.line ? borrower : this.oldest);
      this.total--;
      // Each failure ends the wait of the one for whom it was made, so a `create` that always fails is not tried for ever.
      const isAwaited = this.leave(borrower);
      if (isAwaited) borrower.refuse(outcome.kind === 'error' ? outcome.error : createStopped());
      this.supply();
      if (!isAwaited) suppress(outcome);
    });
  }

  private check(resource: R, borrower: Borrower<R>): void {
    const { validate } = this.lifecycle;
    if (validate === undefined) return this.lend(resource, borrower);
    const onEnd = (outcome: Outcome<boolean>): void => {
      this.checks.delete(onEnd);
      if (outcome.kind === 'value' && outcome.value) return this.offer(resource, this.oldest);
      this.destroy(resource);
      this.supply();
      suppress(outcome);
    };
    this.checks.add(onEnd);
    borrower.cause(() => withoutUnrun("ResourcePool's validate", validate(resource)), this.cutOff.token, onEnd);
  }

  private offer(resource: R, borrower: Borrower<R> | undefined): void {
    if (borrower === undefined) this.rest(resource);
    else this.lend(resource, borrower);
    this.supply();
  }

  private lend(resource: R, borrower: Borrower<R>): void {
    this.leave(borrower);
    borrower.answer = { resource };
    borrower.queue.wakeOne();
  }

  private rest(resource: R): void {
    const { idleTimeout } = this.lifecycle;
    const expire = (): void => this.destroy(this.wake(idle));
    const clearTimer = idleTimeout < Infinity ? this.surroundings.clock!.setTimer(idleTimeout, expire) : undefined;
    const idle: Idle<R> = { resource, clearTimer, previous: undefined, next: undefined };
    this.idle.append(idle);
  }

  private wake(idle: Idle<R>): R {
    this.idle.remove(idle);
    idle.clearTimer?.();
    return idle.resource;
  }

  private destroy(resource: R): void {
    const { destroy } = this.lifecycle;
    const onEnd = (outcome: Outcome<unknown>): void => {
      this.total--;
      this.supply();
      suppress(outcome);
    };
    startShared(() => withoutUnrun("ResourcePool's destroy", destroy(resource)), this.surroundings, undefined, onEnd);
  }
}

function createStopped(): Error {
  return ownError(new Error('ResourcePool: create ended stopped, with no resource. Have it give one, or fail.'));
}

/** What a receiver throws goes to its `onSuppressed`, in the right async context, and is printed if that throws too. */
function suppress(outcome: Outcome<unknown>): void {
  if (outcome.kind === 'error') throw outcome.error;
}
