// The evaluator. A sender is a tree of steps; a fiber walks it with a stack of frames on the heap, so no depth of
// nesting or recursion grows the call stack (law 7). It knows nothing of any algorithm.
import { captureContext, copyContext, stores, type AsyncContext } from '../driver/context.js';
import type { Job, JobContext } from '../driver/job-queue.js';
import { perThread } from '../driver/per-thread.js';
import { thread } from '../driver/slice.js';
import { deferWakes, flushWakes, wake } from '../driver/trampoline.js';
import { interleaverOf, type FiberEnv } from './fiber-env.js';
import { ERROR, STOPPED, VALUE, type Completion } from './outcome.js';
import { paceBelow, type Pace } from './pace.js';
import type { Scheduler } from './protocol.js';
import { unlisten, type StopListener, type Token } from './stop/token.js';

/** The step to enter next; or nothing, when the fiber holds an outcome or has parked. */
export type Next = Step | undefined | void;

/** Every built-in sender has this one shape, which keeps the evaluator's property loads monomorphic. */
export interface Step<A = unknown, B = unknown> {
  enter(fiber: Fiber, step: Step<A, B>): Next;
  readonly source: Step | undefined;
  readonly first: A;
  readonly second: B;
}

/** What is left to do when the step above it has an outcome. It has been popped by the time it resumes. */
export interface Frame<A = unknown, B = unknown> {
  resume(fiber: Fiber, frame: Frame<A, B>): Next;
  first: A;
  second: B;
  below: Frame | undefined;
}

/** A scheduler, with what the evaluator has to know of it. */
export interface Place {
  readonly scheduler: Scheduler;
  /** A ready-made hop that sets the fiber's place itself. Only built-in schedulers have one. */
  readonly hop: Step | undefined;
  /** The driver's queue that it stands for, if it is one. A hop through that cannot fail. */
  readonly queue?: (job: Job) => void;
  /** Whether all code on this thread counts as being here, so that a timer or a promise takes nothing away from it. */
  readonly coversThread: boolean;
  /** Takes over the callback in `frame`, if callbacks run on another thread or machine. */
  readonly remote: ((fiber: Fiber, frame: Frame) => Next) | undefined;
}

export interface Owner {
  readonly isGroup?: true;
  /** The fiber's `channel` and `result` hold its outcome. Never throws. */
  fiberEnded(fiber: Fiber): void;
}

/** A user's adaptor, as the operations that it starts see it. */
export interface Enclosing {
  /** Called with the fiber of such an operation just before its receiver is, and again with nothing afterwards. */
  hearOf(inner?: Fiber, hasMoved?: boolean): void;
}

/**
 * What fairness.ts leaves in `running` once it is needed, so that a program without loops or waits does not bundle it.
 */
export interface FairnessHooks {
  givesTurnBefore(fiber: Fiber, step: Step): boolean;
  readonly afterChildren: Step;
}

export interface Wait {
  /** A stop was requested. Resume the fiber, now or once that is safe. Never throws. */
  cancel(fiber: Fiber): void;
}

/** Its loop is on the stack. */
const RUNNING = 0;
/** Its loop is on the stack and will leave, unless it is resumed first. */
const PARKING = 1;
/** It is parked, queued, or not yet started. */
const SUSPENDED = 2;
/** It was resumed while parking, but a child has set a store in the context that they shared. It goes on in a copy. */
const LEAVING = 3;
const ENDED = 4;

/** Fibers start inline, on their parent's stack, up to this depth; deeper ones go through the trampoline. */
const DEEPEST_START = 64;

export const running = /* @__PURE__ */ perThread('running', () => ({
  fiber: undefined as Fiber | undefined,
  /** On a worker that runs one task at a time, that task's token. */
  soleTask: undefined as Token | undefined,
  /** Counts the fibers that have left the stack to wait, which shows whether a user's sender started any of ours. */
  suspensions: 0,
  /** The user's sender that is being started. */
  outsideCall: undefined as Enclosing | undefined,
  /**
   * Left here by the first remote scheduler: the place of a user's scheduler that only passes on a remote one's hop.
   */
  unwrap: undefined as ((scheduler: Scheduler) => Place | undefined) | undefined,
  fairness: undefined as FairnessHooks | undefined,
}));

/** The step to go on with after children, which may have put off a turn of the event loop. */
export function afterChildren(): Step | undefined {
  return thread.isSpent ? running.fairness?.afterChildren : undefined;
}

function withAsync({ slice }: JobContext, async: AsyncContext): JobContext {
  return { async, slice };
}

export class Fiber implements Job, StopListener {
  top: Frame | undefined = undefined;
  channel: Completion = VALUE;
  result: unknown = undefined;
  /** Whether something other than its scheduler resumed it last. */
  offScheduler = false;
  pace: Pace | undefined = undefined;
  /** The async context in which it last began to wait, unless it still shares that of its environment (law 10). */
  ownContext: JobContext | undefined = undefined;
  nextJob: Job | undefined = undefined;
  previousListener: StopListener | undefined = undefined;
  nextListener: StopListener | undefined = undefined;
  private state = SUSPENDED;
  /** While parked, what to cancel on a stop; while queued, the step to go on with. */
  private pending: Wait | Step | undefined = undefined;

  constructor(
    public owner: Owner,
    /** The owner's name for this fiber. */
    readonly index: number,
    public stop: Token,
    public place: Place,
    public env: FiberEnv,
  ) {}

  get context(): JobContext {
    return this.ownContext ?? (stores.haveChanged ? this.leaveSharedContext() : this.env.capture());
  }

  get hasEnded(): boolean {
    return this.state === ENDED;
  }

  start(step: Step): void {
    const outer = running.fiber?.pace;
    if (outer !== undefined) this.pace = paceBelow(outer);
    const depth = deferWakes();
    try {
      if (depth <= DEEPEST_START) this.evaluate(step);
      else this.enqueue(wake, step);
    } finally {
      // The caller's stack may be nearly full, and a deferral left open would keep all later work from waking.
      flushWakes();
    }
  }

  /** For a fiber whose environment was captured for it alone. What it does to that context reaches no sibling. */
  startInOwnContext(step: Step): void {
    this.env.capture().async.runInAsyncScope(this.start, this, step);
  }

  push<A, B>(resume: (fiber: Fiber, frame: Frame<A, B>) => Next, first: A, second: B): void {
    this.top = { resume, first, second, below: this.top };
  }

  /** Puts a frame that is resuming back on the stack, for another round. */
  keep(frame: Frame): void {
    this.top = frame;
  }

  complete(channel: Completion, result: unknown): undefined {
    this.channel = channel;
    this.result = result;
  }

  /** Completes as stopped if a stop has been requested, and says so. */
  honourStop(): boolean {
    if (!this.stop.stopRequested) return false;
    this.complete(STOPPED, undefined);
    return true;
  }

  /** Waits for {@link resume}, which may come before the step returns. After this the step must not throw. */
  park(wait?: Wait): undefined {
    this.keepContext();
    this.state = PARKING;
    this.result = undefined;
    if (wait !== undefined) this.cancelOnStop(wait);
  }

  /** For a fiber that is parked. Cancels at once if a stop has been requested. */
  cancelOnStop(wait: Wait): void {
    this.pending = wait;
    this.stop.listen(this);
  }

  /**
   * Ends a park, exactly once: with an outcome, or by going on with `next`. A caller that is itself running on the
   * fiber's scheduler passes `offScheduler` as false.
   */
  resume(channel: Completion, result: unknown, next?: Step, offScheduler = true): void {
    unlisten(this);
    this.channel = channel;
    this.result = result;
    this.pending = next;
    if (this.state === PARKING) {
      this.state = this.ownContext === undefined && stores.haveChanged ? LEAVING : RUNNING;
    } else {
      this.offScheduler = offScheduler;
      wake(this);
    }
  }

  /** Leaves the stack for one of the driver's queues, then goes on with `next`, or with the outcome it holds. */
  enqueue(queue: (job: Job) => void, next?: Step): undefined {
    this.keepContext();
    this.suspend();
    this.pending = next;
    const interleave = interleaverOf(this.env);
    if (interleave === undefined) queue(this);
    else interleave(() => wake(this));
  }

  notifyStop(): void {
    (this.pending as Wait).cancel(this);
  }

  runJob(): void {
    this.evaluate(undefined);
  }

  private evaluate(step: Next): void {
    const outer = running.fiber;
    running.fiber = this;
    this.state = RUNNING;
    while (this.state === RUNNING) {
      try {
        const frame = this.top;
        if (step !== undefined) {
          step = step.enter(this, step);
        } else if (this.pending !== undefined) {
          step = this.pending as Step;
          this.pending = undefined;
        } else if (frame !== undefined) {
          this.top = frame.below;
          step = frame.resume(this, frame);
        } else {
          this.state = ENDED;
        }
      } catch (error) {
        step = this.complete(ERROR, error);
      }
    }
    running.fiber = outer;
    if (this.state === ENDED) this.owner.fiberEnded(this);
    else if (this.state === PARKING) this.suspend();
    else if (this.state === LEAVING) wake(this.suspend());
  }

  private suspend(): this {
    this.state = SUSPENDED;
    running.suspensions++;
    return this;
  }

  /** As an `await` does, so that what a callback has entered lasts for the rest of this fiber, and of no other. */
  private keepContext(): void {
    const shared = this.env.capture();
    if (stores.haveChanged) this.ownContext = withAsync(shared, captureContext());
  }

  private leaveSharedContext(): JobContext {
    const shared = this.env.capture();
    return (this.ownContext = withAsync(shared, copyContext(shared.async)));
  }
}
