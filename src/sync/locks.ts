import { mapValue } from '../algorithms/plumbing.js';
import type { Fiber, Frame, Next, Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { ErrorOf, ResultOf, Sender, SenderLike, ValueOf } from '../core/protocol.js';
import { makeSender, toStep } from '../core/sender.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import type { AsyncScope } from '../scope/async-scope.js';
import { toWork } from '../scope/with-scope.js';
import { checkCount } from '../util/checks.js';
import { WaitQueue } from './wait-queue.js';

/** What a mutex and a semaphore both are. A released permit goes straight to the oldest waiter, so nobody can barge. */
class Permits {
  available: number;
  /** Leaves out permits on their way to a waiter: releasing one of those would put it in two hands. */
  private held = 0;
  private readonly queue = new WaitQueue();

  readonly release = (): void => {
    if (this.held === 0) throw new RangeError(this.misuse);
    this.held--;
    this.handOn();
  };

  readonly acquire: Sender<void> = mapValue(
    toStep(
      'acquire',
      this.queue.wait({ tryNow: () => this.available > 0 && this.available-- > 0, giveBack: () => this.handOn() }),
    ),
    () => void this.held++,
  );

  constructor(
    total: number,
    private readonly misuse: string,
  ) {
    this.available = total;
  }

  private handOn(): void {
    if (!this.queue.wakeOne()) this.available++;
  }
}

/** A release never waits, so it needs no shield. It throws if the body has already released the lock by hand. */
function resumeRelease(fiber: Fiber, { first: release }: Frame<() => void>): void {
  try {
    release();
  } catch (error) {
    if (fiber.channel !== ERROR) throw error;
    fiber.env.suppress([error]);
  }
}

function afterAcquire(fiber: Fiber, { first: body, second: release }: Frame<Step, () => void>): Next {
  if (fiber.channel !== VALUE) return;
  fiber.push<() => void, unknown>(resumeRelease, release, undefined);
  return body;
}

function enterHolding(fiber: Fiber, { source, first: body, second: release }: Step<Step, () => void>): Next {
  fiber.push(afterAcquire, body, release);
  return source;
}

/** `bracket` for locks, without a closure for each use. */
function holding(caller: string, acquire: Sender<void>, release: () => void, body: unknown): Sender<never> {
  return makeSender(enterHolding, toStep(caller, acquire), toWork(caller, body), release);
}

/**
 * A lock that is handed on first come, first served. It is not re-entrant.
 *
 * @example
 * ```ts
 * const mutex = new Mutex();
 * await run(whenAll(mutex.withLock(sleep(5)), mutex.withLock(sleep(5)))); // one after the other
 * ```
 */
export class Mutex {
  private readonly permits = new Permits(
    1,
    'Mutex.release: it is not locked. Release once for each acquire, or use withLock.',
  );

  get isLocked(): boolean {
    return this.permits.available === 0;
  }

  /** Waits for the lock. If it ends stopped, it does not hold it. */
  acquire(): Sender<void> {
    return this.permits.acquire;
  }

  /** Throws if the mutex is not locked. */
  release(): void {
    this.permits.release();
  }

  /** Runs `withScope(body)`, and holds the lock until that scope has ended. */
  withLock<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R>>;
  /** Runs `sender` while holding the lock, and releases it however that ends. */
  withLock<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  withLock(work: unknown): Sender<unknown, unknown> {
    return holding('Mutex.withLock', this.permits.acquire, this.permits.release, work);
  }
}

type Access = 'read' | 'write';

/**
 * A lock for many readers or one writer, first come, first served: a waiting writer holds back later readers. It is not
 * re-entrant.
 *
 * @example
 * ```ts
 * const lock = new RwLock();
 * await run(whenAll(lock.withRead(sleep(5)), lock.withRead(sleep(5)), lock.withWrite(sleep(5))));
 * ```
 */
export class RwLock {
  private readonly queue = new WaitQueue<Access>();
  private readonly holders = { read: 0, write: 0 };
  private readonly reading = this.side('read');
  private readonly writing = this.side('write');

  /** Runs `withScope(body)`, and holds the lock until that scope has ended. */
  withRead<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R>>;
  /** Runs `sender` while no writer runs. A stop while it waits takes nothing. */
  withRead<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  withRead(work: unknown): Sender<unknown, unknown> {
    return holding('RwLock.withRead', ...this.reading, work);
  }

  /** Runs `withScope(body)`, and holds the lock until that scope has ended. */
  withWrite<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R>>;
  /** Runs `sender` while nobody else runs. A stop while it waits takes nothing. */
  withWrite<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  withWrite(work: unknown): Sender<unknown, unknown> {
    return holding('RwLock.withWrite', ...this.writing, work);
  }

  private side(access: Access): [acquire: Sender<void>, release: () => void] {
    const giveBack = (): void => {
      this.holders[access]--;
      this.admitWaiters();
    };
    const tryNow = (): boolean => this.queue.size === 0 && this.tryTake(access);
    return [this.queue.wait({ data: access, tryNow, giveBack, onLeave: () => this.admitWaiters() }), giveBack];
  }

  private tryTake(access: Access): boolean {
    const { holders } = this;
    if (holders.write > 0 || (access === 'write' && holders.read > 0)) return false;
    holders[access]++;
    return true;
  }

  private admitWaiters(): void {
    deferWakes();
    while (this.queue.size > 0 && this.tryTake(this.queue.peek()!)) this.queue.wakeOne();
    flushWakes();
  }
}

/**
 * A fixed number of permits, handed on first come, first served.
 *
 * @example
 * ```ts
 * const connections = new Semaphore(2);
 * await run(whenAll([1, 2, 3].map((ms) => connections.withPermit(sleep(ms))))); // two at a time
 * ```
 */
export class Semaphore {
  private readonly permits: Permits;

  /** @param permits - At least 1. */
  constructor(permits: number) {
    checkCount('Semaphore', 'permits', permits, 1);
    this.permits = new Permits(
      permits,
      'Semaphore.release: no permit is held. Release once for each acquire, or use withPermit.',
    );
  }

  /** Permits that nobody holds. */
  get available(): number {
    return this.permits.available;
  }

  /** Waits for a permit. If it ends stopped, it does not hold one. */
  acquire(): Sender<void> {
    return this.permits.acquire;
  }

  /** Throws if no permit is held. */
  release(): void {
    this.permits.release();
  }

  /** Runs `withScope(body)`, and holds the permit until that scope has ended. */
  withPermit<R>(body: (scope: AsyncScope) => R): Sender<ResultOf<R>, ErrorOf<R>>;
  /** Runs `sender` while holding a permit, and releases it however that ends. */
  withPermit<S extends SenderLike<unknown, unknown>>(sender: S): Sender<ValueOf<S>, ErrorOf<S>>;
  withPermit(work: unknown): Sender<unknown, unknown> {
    return holding('Semaphore.withPermit', this.permits.acquire, this.permits.release, work);
  }
}
