import { executionAsyncId } from 'node:async_hooks';
import { running, type Step } from '../../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../../core/outcome.js';
import { outsideContext } from '../../driver/context.js';
import { addSource, pumpAfterTurn, removeSource, requestPump } from '../../driver/sources.js';
import { isThreadBlocked } from '../../driver/timers.js';
import { Arena } from '../../lockfree/arena.js';
import type { Carried } from '../../program/carried.js';
import { ProgramCache } from '../../program/program-cache.js';
import { runProgram, type ProgramRun } from '../../program/run-program.js';
import { Mailbox, MailFlag } from '../../threads/mailbox.js';
import { fetchProgram, type RelayLine } from '../../threads/relay.js';
import { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import type { LifeEvent, Retire } from '../../threads/thread-set.js';
import { warnOfSuppressed } from '../../util/suppressed.js';
import { cannotCross, type Accompanied } from '../../wire/packed-value.js';
import type { WatchedWorker } from '../../worker/stray-errors.js';
import type { FromWorker, ToWorker, WorkerBrief } from '../shared/messages.js';
import { sharedNow, Slots } from '../shared/slots.js';
import { HeldTask } from './held-task.js';
import { Intake } from './intake.js';
import { Outbox } from './outbox.js';
import { StreamFeed } from './stream-feed.js';

/** How long a worker goes from task to task before its own timers get a turn. */
const SLICE_MS = 4;

/** A worker's loop: claims tasks, runs them, and hands back their outcomes. */
export class Runner implements WatchedWorker {
  readonly bringsOnlyNewWork = true;
  begun = 0;
  private readonly queue: SharedTaskQueue;
  private readonly slots: Slots;
  private readonly mailbox: Mailbox<FromWorker | LifeEvent, ToWorker | Retire>;
  private readonly mail: MailFlag;
  private readonly intake: Intake;
  private readonly outbox: Outbox;
  private readonly programs: ProgramCache<number>;
  private readonly held: (HeldTask | undefined)[];
  private heldCount = 0;
  /** Held streams that wait for their consumers, and meanwhile leave their room to other tasks. */
  private pausedCount = 0;
  /** Those that may go on once there is room. They go ahead of new tasks. */
  private readonly resumable: StreamFeed[] = [];
  /** Stopped streams that the worker must not be killed for yet, because it has no room for them. */
  private readonly crowded: HeldTask[] = [];
  /** The task that waits for its code. No other is claimed meanwhile, so that they start in order. */
  private loading: HeldTask | undefined = undefined;
  /**
   * A retiring worker takes only what is sent to it alone. A condemned one is about to be killed, and takes nothing.
   */
  private state: 'serving' | 'retiring' | 'condemned' | 'gone' = 'serving';
  private maxTasks: number;
  private onGone = (): void => {};
  private polling = false;
  private lastTurn = 0;
  private lastEnd = 0;

  constructor(
    private readonly brief: WorkerBrief,
    relay: RelayLine,
  ) {
    this.queue = new SharedTaskQueue(brief.queue);
    this.slots = new Slots(brief.queue.slab, new Arena(brief.arena));
    this.intake = new Intake(this.queue, brief.threadIndex, this.slots, relay);
    this.programs = new ProgramCache(
      (number) => fetchProgram(relay, number),
      // A task's fiber has its slot for an index.
      (step) => this.slots.writeStep(running.fiber!.index, step),
    );
    this.mailbox = new Mailbox(brief.mailbox);
    this.outbox = new Outbox(this.queue, this.slots, this.mailbox);
    this.maxTasks = brief.maxTasks;
    this.mail = new MailFlag(brief.address);
    this.held = new Array<HeldTask | undefined>(this.queue.slots).fill(undefined);
  }

  get hasPausedStream(): boolean {
    return this.pausedCount > 0;
  }

  /** Resolves when the worker holds no task and is to take no other. */
  serve(): Promise<void> {
    this.mailbox.send({ type: 'ready' });
    addSource(this);
    this.publishAvailability();
    return new Promise((resolve) => (this.onGone = resolve));
  }

  heldTasks(): HeldTask[] {
    return this.held.filter((task) => task !== undefined);
  }

  takeNoMoreTasks(): void {
    this.maxTasks = 0;
    this.publishAvailability();
  }

  isReady(): boolean {
    if (this.mail.isUp) return true;
    if (!this.hasRoom() || isThreadBlocked()) return false;
    if (this.resumable.length > 0) return true;
    return !this.isSpent() && (this.intake.hasAssignments || (this.state === 'serving' && this.queue.hasOffers()));
  }

  /** The caller has first call on a core, and then the workers in the order of their indices. */
  rivalsForCore(): number {
    return 1 + this.queue.countAwakeBefore(this.brief.threadIndex);
  }

  isIdle(): boolean {
    return this.heldCount === 0;
  }

  poll(): void {
    // A task that is inside syncWait can hear its stop, but no other may start on top of it.
    if (isThreadBlocked()) {
      this.readMail();
      return this.publishAvailability();
    }
    this.polling = true;
    this.queue.setAvailable(this.brief.threadIndex, false);
    for (let first = true; this.takeTask(first); first = false) {
      if (this.lastEnd - this.lastTurn < SLICE_MS) continue;
      this.lastTurn = this.lastEnd;
      pumpAfterTurn();
      break;
    }
    this.polling = false;
    this.publishAvailability();
  }

  private hasRoom(): boolean {
    return this.heldCount - this.pausedCount < this.brief.concurrency && !this.loading && this.state !== 'condemned';
  }

  /** A paused stream may be waiting for another task, which the worker's successor would come too late to run. */
  private isSpent(): boolean {
    return this.begun >= this.maxTasks && this.pausedCount === 0;
  }

  /** Publishes whether this worker can take more, after anything that may have changed that. */
  private publishAvailability(): void {
    if (this.polling || this.state === 'gone') return;
    const available = this.hasRoom() && this.state === 'serving' && !this.isSpent();
    this.queue.setAvailable(this.brief.threadIndex, available, this.heldCount === 0 && !this.intake.hasAssignments);
    if (!available) this.queue.passOn();
    const isDue = this.isSpent() || (this.state === 'retiring' && !this.intake.hasAssignments);
    if (!isDue || this.heldCount > 0 || this.state === 'condemned') return requestPump();
    this.state = 'gone';
    this.mailbox.send({ type: 'leaving' });
    removeSource(this);
    this.onGone();
  }

  private readMail(): void {
    if (this.mail.lower()) this.mailbox.drain((message, body) => this.read(message, body));
  }

  private read(message: ToWorker | Retire, body: unknown): void {
    if (message.type === 'retire') return void (this.state === 'serving' && (this.state = 'retiring'));
    if (message.type === 'assign') return this.intake.assign(message.ticket, message.key, body);
    const task = this.held[message.slot];
    if (task === undefined) return;
    if (message.type === 'stop') this.hearStop(task);
    else if (task.feed?.addCredit()) this.resumable.push(task.feed);
  }

  private hearStop(task: HeldTask): void {
    const pausedBefore = this.pausedCount;
    // Reading the token polls the slot, which by now may hold a later task that nobody has stopped.
    void task.stop.stopRequested;
    // A paused stream cleans up even if the worker is full. If that takes a while, another task may be the reason.
    if (this.pausedCount === pausedBefore || task.finished || !this.isOverfull()) return;
    this.crowded.push(task);
    this.mailbox.send({ type: 'crowded', slot: task.slot });
  }

  private isOverfull(): boolean {
    return this.heldCount - this.pausedCount > this.brief.concurrency;
  }

  /** Returns false if there was nothing to start. */
  private takeTask(first: boolean): boolean {
    const sawOffers = this.queue.hasOffers();
    this.readMail();
    if (this.resumable.length > 0 && this.hasRoom()) return this.resumeStream();
    if (!this.hasRoom() || this.isSpent()) return false;
    const slot = this.intake.claim(sawOffers && this.state === 'serving');
    if (slot === undefined) return false;
    if (first) this.queue.passOn();
    this.begin(slot);
    return true;
  }

  private resumeStream(): boolean {
    this.queue.passOn();
    this.resumable.shift()!.resume();
    // It may not have taken its room back yet, so new tasks wait for the next pass.
    return false;
  }

  private begin(slot: number): void {
    const task = (this.held[slot] = new HeldTask(slot, this.queue));
    this.heldCount++;
    this.begun++;
    let input: unknown;
    try {
      input = this.intake.takeInput(slot);
    } catch (cause) {
      return this.finish(task, ERROR, cannotCross("WorkerPool: the task's input", cause));
    }
    if (this.slots.isAccompanied(slot)) ({ value: input, companion: task.carried } = input as Accompanied<Carried>);
    this.prepare(task, input);
  }

  private prepare(task: HeldTask, input: unknown): void {
    const program = this.slots.program(task.slot);
    const pipeline = this.programs.get(program);
    if (pipeline !== undefined) return this.run(task, pipeline, input);
    this.loading = task;
    // This may be running in the async context of the last task, which a module's timers and sockets would keep.
    void outsideContext(() => this.programs.load(program))
      .finally(() => (this.loading = undefined))
      .then(
        (loaded) => this.run(task, loaded, input),
        (error) => {
          // An error that was waiting for its handler must not be lost.
          if (this.slots.channel(task.slot) === ERROR) this.suppress(task, [input]);
          this.finish(task, ERROR, error);
        },
      )
      .then(() => this.publishAvailability());
  }

  private run(task: HeldTask, pipeline: Step, input: unknown): void {
    const { slot, stop, carried } = task;
    const channel = this.slots.channel(slot);
    if (this.brief.concurrency === 1) running.soleTask = stop;
    if (channel !== VALUE && this.slots.isStopped(slot)) stop.request(undefined);
    // As for a task stopped in the queue, the steps that handle a stop are still to come.
    const isStopped = channel === VALUE && stop.stopRequested;
    const run: ProgramRun = {
      pipeline: this.slots.isStream(slot) ? this.feedOf(task).after(pipeline) : pipeline,
      channel: isStopped ? STOPPED : channel,
      input: isStopped ? undefined : input,
      stop,
      carried,
      index: slot,
      onSuppressed: (errors) => this.suppress(task, errors),
      onEnd: (ending, result) => this.finish(task, ending, result),
    };
    // Tasks start one after another on the same stack, where one's `enterWith` would reach the next.
    outsideContext(() => {
      task.startedIn = executionAsyncId();
      runProgram(run);
    });
  }

  private feedOf(task: HeldTask): StreamFeed {
    return (task.feed = new StreamFeed({
      send: (item, pauses) => this.mailbox.send({ type: 'item', slot: task.slot, pauses }, ...item),
      closeFailed: () => this.mailbox.send({ type: 'closeFailed', slot: task.slot }),
      pause: () => {
        this.pausedCount++;
        this.publishAvailability();
      },
      unpause: () => {
        this.pausedCount--;
        this.mailbox.send({ type: 'resumed', slot: task.slot });
        if (this.brief.concurrency === 1 && !this.isOverfull()) running.soleTask = task.stop;
        this.publishAvailability();
      },
    }));
  }

  private suppress(task: HeldTask, errors: unknown[]): void {
    if (task.finished) warnOfSuppressed(errors);
    else this.outbox.sendSuppressed(task, errors);
  }

  private finish(task: HeldTask, channel: Completion, result: unknown): void {
    const { slot } = task;
    task.finished = true;
    this.held[slot] = undefined;
    if (running.soleTask === task.stop) running.soleTask = undefined;
    this.heldCount--;
    this.slots.writeTimes(slot, task.began, (this.lastEnd = sharedNow()));
    if (this.queue.finish(slot)) this.outbox.sendResult(task, channel, result);
    else this.state = 'condemned';
    if (this.crowded.length > 0 && !this.isOverfull()) this.admitCrowded();
    this.publishAvailability();
  }

  private admitCrowded(): void {
    for (const { slot, finished } of this.crowded.splice(0))
      if (!finished) this.mailbox.send({ type: 'resumed', slot });
  }
}
