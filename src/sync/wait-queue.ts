import { races } from '../algorithms/children.js';
import { giveTurn, honourStop, isNext, letGo, noteTaken, owesTurnInUse, passPoint, pause } from '../core/fairness.js';
import { findBinding, isExploring } from '../core/fiber-env.js';
import { running, type Fiber, type Next, type Step } from '../core/fiber.js';
import { ERROR, VALUE } from '../core/outcome.js';
import type { Sender } from '../core/protocol.js';
import { makeLeaf } from '../core/sender.js';
import type { Supply } from '../core/stop/respite.js';
import { goOnInLine, keepInLine, Waiter } from '../core/waiter.js';
import { deferWakes, flushWakes } from '../driver/trampoline.js';
import { checkListener, checkNames, checkOptions, checkPriority, isThenable, refuseUnrun } from '../util/checks.js';
import { wrongType } from '../util/checks.js';
import { PriorityLine } from './priority-line.js';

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
  /** A waiter goes ahead of all that have a lower one. Default: 0. */
  readonly priority?: number | undefined;
}

/** One kind of wait, and the steps that follow it. */
class Plan<D> {
  readonly granted: Step = makeLeaf<Plan<D>>(enterGranted, this);
  readonly woken: Step = makeLeaf<Plan<D>>(enterWoken, this);

  /** @param supply - Only a wait that can give something back is one that takes something. */
  constructor(
    readonly waiters: PriorityLine<Plan<D>>,
    readonly options: WaitOptions<D>,
    readonly supply: Supply | undefined,
    readonly waitsFor: string,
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
  // What can be taken at once keeps during a pause. Before any other wait, a pause could miss the very wake-up, and
  // behind other waiters it would only lose a place.
  const { supply } = plan;
  const mayTakeAtOnce = supply !== undefined && plan.options.tryNow !== undefined && plan.waiters.waiting === 0;
  if (!mayTakeAtOnce) return tryWait(fiber, plan, true);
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
  if (mustWait) return new QueuedWaiter(plan.waiters.listFor(plan.options.priority), fiber, plan).enlist(plan.waitsFor);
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
 * A line of waiting operations, by priority and then first come, first served: what the library's locks, events and
 * channels are built on. A stopped waiter leaves without a search. A woken one may run before `wakeOne` returns, so
 * update your state first.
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
  protected readonly waiters = new PriorityLine<Plan<D>>();
  /**
   * Its name is one that a user's subclass will not have.
   *
   * @internal
   */
  protected readonly '~supply': Supply = { hasMessages: false };
  /** @internal */
  protected '~waitsFor': string | undefined = undefined;

  /** How many are waiting. */
  get size(): number {
    return this.waiters.waiting;
  }

  /** A sender that joins the queue and completes when it is woken. A stop takes it out. */
  wait(options: WaitOptions<D> = {}): Sender<void> {
    checkOptions('WaitQueue.wait', options, '{ tryNow }');
    checkNames('WaitQueue.wait', options, 'tryNow, giveBack, onLeave, data, priority');
    if (options.priority !== undefined) checkPriority('WaitQueue.wait', options.priority);
    checkHook(options.tryNow, 'tryNow to be a function');
    checkHook(options.giveBack, 'giveBack to be a function');
    checkHook(options.onLeave, 'onLeave to be a function');
    const supply = options.giveBack && this['~supply'];
    const waitsFor = this['~waitsFor'] ?? (supply ? 'lock' : 'event');
    return makeLeaf<Plan<D>>(enterWait, new Plan(this.waiters, options, supply, waitsFor));
  }

  /** The `data` of the first waiter. */
  peek(): D | undefined {
    return this.waiters.front.first?.data.options.data;
  }

  /** Wakes the first waiter. Returns `false` if there is none. */
  wakeOne(): boolean {
    const waiter = this.waiters.front.shift();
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
    for (let waiter; (waiter = this.waiters.front.shift());)
      keepInLine(waiter.fiber, this.waiters).resume(ERROR, error);
    flushWakes();
  }
}

/** A queue that says what its waiters wait for. */
export class LabelledQueue<D = undefined> extends WaitQueue<D> {
  constructor(waitsFor: string) {
    super();
    this['~waitsFor'] = waitsFor;
  }
}

/** A channel's receivers, who take messages. */
export class ReceiverQueue extends LabelledQueue {
  protected override readonly '~supply': Supply = { hasMessages: true, isChannel: true };
}

/** A channel's senders. One that is woken has sent, so its race has to be settled before a rival can send too. */
export class SenderQueue<T> extends LabelledQueue<T> {
  override wakeOne(): boolean {
    const waiter = this.waiters.front.shift();
    waiter?.fiber.rejoin(VALUE, undefined, waiter.data.woken);
    return waiter !== undefined;
  }
}
