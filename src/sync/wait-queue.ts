import { races } from '../algorithms/children.js';
import { giveTurn, honourStop, isNext, letGo, noteTaken, owesTurnInUse, passPoint, pause } from '../core/fairness.js';
import { findBinding, isExploring } from '../core/fiber-env.js';
import { running, type Fiber, type Next, type Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import type { Supply } from '../core/stop/respite.js';
import { goOnInLine, keepInLine, Line, Waiter } from '../core/waiter.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { checkListener, checkNames, checkOptions, isThenable, refuseUnrun, wrongType } from '../util/checks.js';

/**
 * How one kind of wait on a {@link WaitQueue} behaves. The functions run on the waiter's thread, even on a pool.
 *
 * @example
 * ```ts
 * let tickets = 1;
 * const options: WaitOptions = { tryNow: () => tickets > 0 && tickets-- > 0, giveBack: () => tickets++ };
 * ```
 */
export interface WaitOptions<D = undefined> {
  /** Called at the start. If it can take what is waited for, it does and returns `true`, and there is no wait. */
  readonly tryNow?: (() => boolean) | undefined;
  /**
   * Called if a stop comes after the waiter was let through but before it could go on. It then ends stopped, and this
   * passes on what it had been granted. Without it, a waiter that has been let through always completes.
   */
  readonly giveBack?: (() => unknown) | undefined;
  /** Called after a stop has taken the waiter out of the queue, for when those behind it may now go. */
  readonly onLeave?: (() => unknown) | undefined;
  /** What `peek` shows of this waiter. */
  readonly data?: D;
}

/** One kind of wait, and the steps that follow it. */
class Plan<D> {
  readonly granted: Step = makeLeaf<Plan<D>>(enterGranted, this);
  readonly woken: Step = makeLeaf<Plan<D>>(enterWoken, this);

  /** @param supply - Only a wait that can give something back is one that takes something. */
  constructor(
    readonly waiters: Line<Plan<D>>,
    readonly options: WaitOptions<D>,
    readonly supply: Supply | undefined,
  ) {}
}

class QueuedWaiter<D> extends Waiter<Plan<D>> {
  override cancel(): void {
    super.cancel();
    const { options } = this.data;
    if (options.onLeave === undefined) return;
    try {
      // The stack is that of whoever asked for the stop (law 10).
      refuseUnrun('onLeave', this.fiber.context.runInAsyncScope(options.onLeave, options));
    } catch (error) {
      this.fiber.env.suppress([error]);
    }
  }
}

function checkHook(hook: unknown, expected: string): void {
  if (hook !== undefined) checkListener('WaitQueue.wait', hook, expected);
}

/**
 * Whether a test that explores orders may let other work in at a wait that is ready at once, as a pause in a long loop
 * would. It may not where that would decide a race.
 */
function mayInterleave({ env }: Fiber): boolean {
  return (
    isExploring(env) && running.outsideCall === undefined && races.starting === 0 && !findBinding(env.bindings, races)
  );
}

function enterWait<D>(fiber: Fiber, { first: plan }: Step<Plan<D>>): Next {
  if (honourStop(fiber)) return;
  // What can be taken at once keeps during a pause. Before any other wait, a pause could miss the very wake-up.
  const { supply } = plan;
  if (supply === undefined || plan.options.tryNow === undefined) return tryWait(fiber, plan, true);
  if (!owesTurnInUse(fiber, supply)) return tryWait(fiber, plan, false);
  if (isNext(fiber, supply)) letGo(fiber);
  return pause(
    fiber,
    makeLeaf(() => (honourStop(fiber) ? undefined : tryWait(fiber, plan, false)), undefined),
  );
}

function checkAnswer(answer: unknown): void {
  const remedy = 'Return true or false, at once.';
  if (isThenable(answer)) throw wrongType('WaitQueue.wait', 'tryNow to return a boolean', answer, remedy);
  refuseUnrun('tryNow', answer, remedy);
}

function tryWait<D>(fiber: Fiber, plan: Plan<D>, isPoint: boolean): Next {
  let mustWait = false;
  try {
    const answer: unknown = plan.options.tryNow?.();
    if (typeof answer === 'object') checkAnswer(answer);
    mustWait = !answer;
  } finally {
    // A refusal is a wait that has ended at once, too.
    if (isPoint && !mustWait) passPoint(fiber);
  }
  if (mustWait) return new QueuedWaiter(plan.waiters, fiber, plan).enlist();
  return mayInterleave(fiber) ? giveTurn(fiber, plan.granted) : plan.granted;
}

/** Other work may come between a wake-up and the waiter, so a test that explores orders chooses here too. */
function enterWoken<D>(fiber: Fiber, { first: plan }: Step<Plan<D>>): Next {
  if (fiber.stop.stopRequested) return plan.granted;
  if (isExploring(fiber.env)) return giveTurn(fiber, plan.granted);
  if (plan.supply !== undefined) return goOnInLine(fiber, plan.waiters, plan.granted);
  keepInLine(fiber, plan.waiters);
}

/** Looking at the token once more is what lets `whenAny` choose between two waits without losing the other's grant. */
function enterGranted<D>(fiber: Fiber, { first: { options, supply } }: Step<Plan<D>>): void {
  if (supply !== undefined) {
    if (isNext(fiber, supply)) letGo(fiber);
    if (honourStop(fiber)) return refuseUnrun('giveBack', options.giveBack!());
    noteTaken(fiber, supply);
  }
  fiber.complete(VALUE, undefined);
}

/**
 * A first-come, first-served list of waiting operations: what the library's locks, events and channels are built on. A
 * stopped waiter leaves in constant time. A woken one may run before `wakeOne` returns, so update your state first.
 *
 * @example
 * ```ts
 * const queue = new WaitQueue();
 * let isOpen = false;
 * const passed = run(queue.wait({ tryNow: () => isOpen }));
 * isOpen = true;
 * queue.wakeAll();
 * await passed;
 * ```
 */
export class WaitQueue<D = undefined> {
  /** @internal */
  protected readonly waiters = new Line<Plan<D>>();
  /**
   * Its name is one that a user's subclass will not have.
   *
   * @internal
   */
  protected readonly '~supply': Supply = { hasMessages: false };

  /** How many are waiting. */
  get size(): number {
    return this.waiters.size;
  }

  /** A sender that joins the end of the queue and completes when it is woken. A stop takes it out. */
  wait(options: WaitOptions<D> = {}): Sender<void> {
    checkOptions('WaitQueue.wait', options, '{ tryNow }');
    checkNames('WaitQueue.wait', options, 'tryNow, giveBack, onLeave, data');
    checkHook(options.tryNow, 'tryNow to be a function');
    checkHook(options.giveBack, 'giveBack to be a function');
    checkHook(options.onLeave, 'onLeave to be a function');
    return makeLeaf<Plan<D>>(enterWait, new Plan(this.waiters, options, options.giveBack && this['~supply']));
  }

  /** The `data` of the oldest waiter. */
  peek(): D | undefined {
    return this.waiters.first?.data.options.data;
  }

  /** Wakes the oldest waiter. Returns `false` if there is none. */
  wakeOne(): boolean {
    const waiter = this.waiters.shift();
    waiter?.fiber.resume(VALUE, undefined, waiter.data.woken);
    return waiter !== undefined;
  }

  /** Wakes all who are waiting now, in order. */
  wakeAll(): void {
    deferWakes();
    while (this.wakeOne());
    flushWakes();
  }

  /** Fails all who are waiting now with `error`. */
  failAll(error: unknown): void {
    deferWakes();
    for (let waiter; (waiter = this.waiters.shift());) keepInLine(waiter.fiber, this.waiters).resume(ERROR, error);
    flushWakes();
  }
}

/** A channel's receivers, who take messages. */
export class ReceiverQueue extends WaitQueue {
  protected override readonly '~supply': Supply = { hasMessages: true, isChannel: true };
}

/** A channel's senders. One that is woken has sent, so its race has to be settled before a rival can send too. */
export class SenderQueue<T> extends WaitQueue<T> {
  override wakeOne(): boolean {
    const waiter = this.waiters.shift();
    waiter?.fiber.rejoin(VALUE, undefined, waiter.data.woken);
    return waiter !== undefined;
  }
}
