// The evaluator. A sender is a tree of steps; a fiber walks it with a stack of frames on the heap, so no depth of
// nesting or recursion grows the call stack (law 7). It knows nothing of any algorithm.
import { captureContext, contextsKeepStores, type AsyncContext } from '../driver/context.js';
import type { Job } from '../driver/job-queue.js';
import { perThread } from '../driver/per-thread.js';
import type { OwnSlice } from '../driver/slice.js';
import { countUrgent, deferWakes, flushWakes, makeUrgent, runUrgent, wake } from '../driver/trampoline.js';
import { wakeUrgently } from '../driver/trampoline.js';
import { interleaverOf, type FiberEnv } from './fiber-env.js';
import { ERROR, VALUE, type Completion } from './outcome.js';
import type { Scheduler } from './protocol.js';
import type { Respite, Supply } from './stop/respite.js';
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

/**
 * What is left to do when the step above it has an outcome. It has been popped by the time it resumes. It is no object
 * literal, for once V8 has seen the frames of a long line survive, it would make all of a literal's in the old generation.
 */
export class Frame<A = unknown, B = unknown> {
  constructor(
    public resume: { method(fiber: Fiber, frame: Frame<A, B>): Next }['method'],
    public first: A,
    public second: B,
    public below: Frame | undefined,
  ) {}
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
  /** The fiber's `channel` and `result` hold its outcome. Never throws. */
  fiberEnded(fiber: Fiber): void;
}

/** A user's adaptor, as the operations that it starts see it. */
export interface Enclosing {
  /** Called with the fiber of such an operation just before its receiver is, and again with nothing afterwards. */
  hearOf(inner?: Fiber, hasMoved?: boolean): void;
}

export interface Wait {
  /** A stop was requested. Resume the fiber, now or once that is safe. Never throws. */
  cancel(fiber: Fiber): void;
}

/** Its loop is on the stack. */
const RUNNING = 0;
/** Its loop is on the stack and will leave, unless it is resumed first. */
const PARKING = 1;
/** It is parked, in another of the driver's queues, or not yet started. */
const SUSPENDED = 2;
/** It is on the trampoline, and listens for a stop, which makes it urgent. */
const WOKEN = 3;
const ENDED = 4;

/** Fibers start inline, on their parent's stack, up to this depth; deeper ones go through the trampoline. */
const DEEPEST_START = 64;

export const running = /* @__PURE__ */ perThread('running.2', () => ({
  fiber: undefined as Fiber | undefined,
  /** On a worker that runs one task at a time, that task's token. */
  soleTask: undefined as Token | undefined,
  /** Counts the fibers that have left the stack to wait, which shows whether a user's sender started any of ours. */
  suspensions: 0,
  /** The user's sender that is being started. */
  outsideCall: undefined as Enclosing | undefined,
  /** Left here by the first remote scheduler: the place of a user's scheduler that only passes on a remote one's hop. */
  unwrap: undefined as ((scheduler: Scheduler) => Place | undefined) | undefined,
  /** Left here by the first `run` that asks for an ambient signal. */
  ambient: undefined as
    { start(fiber: Fiber, step: Step, hasOwnContext: boolean): void; refresh(fiber: Fiber): void } | undefined,
}));

export class Fiber implements Job, StopListener {
  top: Frame | undefined = undefined;
  channel: Completion = VALUE;
  result: unknown = undefined;
  /** Whether something other than its scheduler resumed it last. */
  offScheduler = false;
  /** The async context in which it last began to wait, and in which it goes on (law 10). */
  context = undefined as unknown as AsyncContext;
  /** What it last began to wait for, in the words of `listWaiting`. */
  waitsFor = 'scheduler';
  /** Whether it runs below a race, which a pause could decide. */
  isRacing = false;
  // These three are for fairness.ts, which explains them.
  slice: OwnSlice | undefined = undefined;
  takenFrom: Supply | undefined = undefined;
  respite: Respite | undefined = undefined;
  previousJob: Job | undefined = undefined;
  nextJob: Job | undefined = undefined;
  previousListener: StopListener | undefined = undefined;
  nextListener: StopListener | undefined = undefined;
  private state = SUSPENDED;
  /** Whether it runs inside `context`, and no longer in that of whoever started it. */
  private isInContext = false;
  /** While parked, what to cancel on a stop; while queued, the step to go on with. */
  private pending: Wait | Step | undefined = undefined;

  constructor(
    public owner: Owner,
    /** The owner's name for this fiber. */
    readonly index: number,
    private token: Token,
    public place: Place,
    public env: FiberEnv,
  ) {}

  get stop(): Token {
    return this.respite === undefined ? this.token : this.respite.filter(this.token);
  }

  set stop(token: Token) {
    this.token = token;
    running.ambient?.refresh(this);
  }

  get isInStep(): boolean {
    return this.state === RUNNING;
  }

  get isParking(): boolean {
    return this.state === PARKING;
  }

  get hasEnded(): boolean {
    return this.state === ENDED;
  }

  /** Runs in the caller's async context, until the fiber ends or waits, and until what follows from that has happened. */
  start(step: Step): void {
    if (running.ambient === undefined) this.begin(step);
    else running.ambient.start(this, step, this.isInContext);
  }

  /** The rest of {@link start}. */
  begin(step: Step): void {
    const starter = running.fiber;
    if (starter !== undefined) {
      this.slice ??= starter.slice?.below();
      this.takenFrom = starter.takenFrom;
      this.respite = starter.respite;
      this.isRacing ||= starter.isRacing;
    }
    const urgentBefore = countUrgent();
    const depth = deferWakes();
    try {
      if (depth > DEEPEST_START) return this.enqueue(wakeUrgently, step);
      this.evaluate(step);
      if (countUrgent() > urgentBefore) runUrgent(urgentBefore);
    } finally {
      // The caller's stack may be nearly full, and a deferral left open would keep all later work from waking.
      flushWakes();
    }
  }

  /** Starts in a copy of the caller's async context, so that a store which it sets reaches neither parent nor sibling. */
  startAsChild(step: Step): void {
    this.isInContext = true;
    (this.context = captureContext()).runInAsyncScope(this.start, this, step);
  }

  push<A, B>(resume: (fiber: Fiber, frame: Frame<A, B>) => Next, first: A, second: B): void {
    this.top = new Frame(resume, first, second, this.top);
  }

  /** Puts a frame that is resuming back on the stack, for another round. */
  keep(frame: Frame): void {
    this.top = frame;
  }

  complete(channel: Completion, result: unknown): undefined {
    this.channel = channel;
    this.result = result;
  }

  /** Waits for {@link resume}, which may come before the step returns. After this the step must not throw. */
  park(waitsFor: string, wait?: Wait): undefined {
    this.beginWait(waitsFor);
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
    if (!this.endPark(channel, result, next, offScheduler)) return;
    if (this.token.stoppedAt > 0) return wakeUrgently(this);
    this.state = WOKEN;
    if (wake(this)) this.stop.listen(this);
  }

  /** Like {@link resume}, for a fiber that has been waiting for its children. It goes on ahead of other woken work. */
  rejoin(channel: Completion, result: unknown, next?: Step, offScheduler = true): void {
    if (this.endPark(channel, result, next, offScheduler)) wakeUrgently(this);
  }

  /** Leaves the stack for one of the driver's queues, then goes on with `next`, or with the outcome it holds. */
  enqueue(queue: (job: Job) => void, next?: Step): undefined {
    this.beginWait('scheduler');
    this.suspend();
    this.pending = next;
    const interleave = interleaverOf(this.env);
    if (interleave === undefined) queue(this);
    else interleave(() => void wake(this));
  }

  notifyStop(): void {
    if (this.state === WOKEN) makeUrgent(this);
    else (this.pending as Wait).cancel(this);
  }

  runJob(): void {
    unlisten(this);
    this.isInContext = true;
    this.evaluate(undefined);
  }

  /** Returns whether the fiber has left the stack, and so has to be woken. */
  private endPark(channel: Completion, result: unknown, next: Step | undefined, offScheduler: boolean): boolean {
    unlisten(this);
    this.channel = channel;
    this.result = result;
    this.pending = next;
    if (this.state === PARKING) this.state = RUNNING;
    else this.offScheduler = offScheduler;
    return this.state !== RUNNING;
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
  }

  private suspend(): void {
    this.state = SUSPENDED;
    running.suspensions++;
  }

  /** The context is kept as `await` keeps it: what a callback has entered lasts for this fiber, and for no other. */
  private beginWait(waitsFor: string): void {
    this.waitsFor = waitsFor;
    this.env.captureForHandler();
    if (!this.isInContext || !contextsKeepStores) this.context = captureContext();
  }
}
