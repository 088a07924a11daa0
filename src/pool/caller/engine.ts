import { ClosedError, QueueFullError } from '../../core/errors.js';
import type { Fiber, Frame } from '../../core/fiber.js';
import { ERROR, STOPPED, VALUE, type Completion } from '../../core/outcome.js';
import { addSource, removeSource, requestPump, threadDoorbell, type Source } from '../../driver/sources.js';
import { deferWakes, flushWakes } from '../../driver/trampoline.js';
import { Arena } from '../../lockfree/arena.js';
import { Cursors } from '../../program/cursors.js';
import type { Program } from '../../program/program.js';
import { weigh } from '../../threads/ballast.js';
import { Dispatcher, OUTSIDE } from '../../threads/dispatcher.js';
import { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import type { Ending } from '../../threads/thread-set.js';
import { ownError } from '../../util/caller-stack.js';
import { Shutdown } from '../../util/shutdown.js';
import { cannotCross } from '../../wire/packed-value.js';
import { openBody } from '../shared/body.js';
import type { FromWorker } from '../shared/messages.js';
import { allocateArena, SLOT_BYTES, Slots } from '../shared/slots.js';
import { Exits } from './exits.js';
import { IdleWatch } from './idle.js';
import type { Settings } from './options.js';
import { TaskPlacer } from './placer.js';
import { LastCopies } from './shared-copy.js';
import { Recorder } from './stats.js';
import { Stops } from './stops.js';
import { PoolTask, type TaskOwner } from './task.js';
import { MOST_STUCK, WorkerSet, type WorkerHandle, type WorkerListener } from './worker-set.js';

/** How long past its deadline `close` waits for killed workers, which a system call can hold up for ever. */
const KILL_GRACE_MS = 50;
/** Slots for open streams and pending broadcasts, and indices for workers that replace stuck ones. */
const SPARE = { slots: 16_384, threads: MOST_STUCK };
/** The rest of the arena is left for results, which a long queue would otherwise crowd out. */
const ARENA_SHARE_OF_INPUTS = 0.75;

/**
 * The caller's half of a pool. No user code runs inside its methods, apart from getters: fibers that it resumes wait on
 * the trampoline until its books are straight.
 */
export class Engine implements Source, WorkerListener, TaskOwner {
  readonly queue: SharedTaskQueue;
  readonly workers: WorkerSet;
  readonly tasks: Dispatcher<PoolTask>;
  readonly recorder = new Recorder();
  readonly cursors = new Cursors();
  readonly lastCopies = new LastCopies();
  readonly shutdown = new Shutdown(
    () => this.poll(),
    () => this.abort(),
  );
  readonly slots: Slots;
  /** How many tasks it runs at once. */
  readonly width: number;
  private readonly placer: TaskPlacer;
  private readonly stops: Stops;
  private readonly idle = new IdleWatch(this);
  private readonly exits = new Exits(this);
  private watched = false;

  constructor(readonly settings: Settings) {
    this.width = settings.threads * settings.concurrency;
    const arena = allocateArena(settings.threads);
    this.queue = SharedTaskQueue.create(settings.slots, SLOT_BYTES, settings.threads, threadDoorbell(), SPARE);
    this.slots = new Slots(this.queue.memory.slab, new Arena(arena, ARENA_SHARE_OF_INPUTS));
    this.workers = new WorkerSet(settings, this.queue, arena, this);
    this.placer = new TaskPlacer(this);
    this.tasks = new Dispatcher(this.queue, this.placer);
    this.stops = new Stops(this);
    this.workers.open();
  }

  /** Why the pool cannot take one more task, if it cannot. */
  refusal(isAccepted = false): Error | undefined {
    if (this.shutdown.refuses(isAccepted))
      return ownError(new ClosedError('WorkerPool: the pool is closed. Start this work before close().'));
    this.catchUp();
    if (this.workers.isJammed) return this.exits.jammed();
    const { maxQueue } = this.settings;
    if (isAccepted || this.tasks.size - this.stops.killTimers.paused.size < this.width + maxQueue) return undefined;
    return ownError(
      new QueueFullError(
        `WorkerPool: all workers are busy and the queue is at maxQueue (${maxQueue}). Try again later.`,
      ),
    );
  }

  /** With no task pending nothing polls the pool, and a blocked thread does not hear that a worker has gone. */
  catchUp(): void {
    if (!this.watched && this.workers.mail.isUp) this.poll();
  }

  /** Parks the fiber while a worker runs the program on the outcome that it holds. */
  submit(fiber: Fiber, program: Program, frames?: Frame, worker?: WorkerHandle, onItem?: PoolTask['onItem']): PoolTask {
    const task = new PoolTask(fiber, program, frames, this, worker, onItem);
    if (this.workers.reserves.size > 0) this.workers.hasten(worker === undefined ? this.tasks.size + 1 : Infinity);
    if (this.workers.handles.size < this.settings.threads) this.workers.growTo(this.workersFor(this.tasks.size + 1));
    fiber.park('worker');
    if (worker === undefined) this.tasks.add(task);
    else this.tasks.addAhead(task);
    // It has failed already, for example because its input cannot be cloned.
    if (task.slot === OUTSIDE) return task;
    this.queue.wakeOne();
    if (!this.watched) this.watch(true);
    requestPump();
    fiber.cancelOnStop(task);
    return task;
  }

  /** Ends a task with no value, if no worker has taken it. */
  dismiss(task: PoolTask): void {
    if (!this.tasks.withdraw(task)) return;
    task.complete(VALUE, undefined);
    this.settleIfEmpty();
  }

  isReady(): boolean {
    return this.queue.hasFinished() || this.workers.mail.isUp || this.tasks.canAdvance();
  }

  poll(): void {
    if (this.shutdown.state === 'finished') return;
    deferWakes();
    this.reap();
    this.workers.readMail();
    if (this.tasks.advance()) this.queue.wakeOne();
    flushWakes();
    this.settleIfEmpty();
  }

  /** A worker that was counted on may be held up, by a long timer callback for one. */
  heartbeat(): void {
    if (this.placer.inputs.hasUnclaimedShortCut()) {
      this.tasks.recall((task) => task.worker !== undefined);
      this.poll();
    }
    this.stops.followUp();
    this.queue.wakeAll();
  }

  onSpawn(): void {
    this.idle.begin();
  }

  onNewAccount(): void {
    for (const order of this.placer.programs.definitions()) this.workers.order(order);
    this.placer.inputs.buffers.startAfresh();
  }

  onMessage(worker: WorkerHandle, message: FromWorker, body: unknown): void {
    const task = this.tasks.at(message.slot)!;
    if (message.type === 'crowded') return this.stops.killTimers.onPause(task);
    if (message.type === 'resumed') return this.stops.killTimers.onResume(task);
    if (message.type === 'closeFailed') return void (task.hasFailedToClose = true);
    if (message.type === 'item') {
      if (message.pauses) this.stops.killTimers.onPause(task);
      return task.onItem!(worker, message.slot, body);
    }
    let value: unknown;
    try {
      value = openBody("WorkerPool: the task's result", body);
    } catch (error) {
      return message.type === 'result' ? this.deliver(task, ERROR, error) : task.fiber.env.suppress([error]);
    }
    if (message.type === 'result') this.deliver(task, message.channel, value);
    else task.fiber.env.suppress((value as AggregateError).errors);
  }

  onExit(worker: WorkerHandle, ending: Ending): void {
    this.reap();
    this.exits.onExit(worker, ending);
  }

  onUnstuck(threadIndex: number): void {
    this.reap();
    this.exits.onUnstuck(threadIndex);
  }

  onStop(task: PoolTask): void {
    if (!this.stops.request(task)) return;
    task.completeUnstarted();
    this.settleIfEmpty();
  }

  onComplete(task: PoolTask): void {
    this.stops.onEnd(task);
    this.placer.inputs.discard(task);
  }

  workersFor(tasks: number): number {
    const { concurrency, minThreads } = this.settings;
    return tasks === 0 ? 0 : Math.max(Math.ceil(tasks / concurrency), this.shutdown.state !== 'open' ? 0 : minThreads);
  }

  private reap(): void {
    // The loop terminates: no task is submitted while it runs.
    for (let slot; (slot = this.queue.reap()) !== undefined;) {
      const task = this.tasks.at(slot);
      // A worker that was given up as stuck has finished it after all.
      if (task === undefined) continue;
      let channel = this.slots.channel(slot);
      let result: unknown;
      try {
        result = this.slots.value(slot);
      } catch (cause) {
        [channel, result] = [ERROR, cannotCross("WorkerPool: the task's result", cause)];
      }
      this.deliver(task, channel, result);
    }
  }

  private deliver(task: PoolTask, channel: Completion, result: unknown): void {
    const { slot } = task;
    const ended = this.slots.ended(slot);
    this.recorder.add(task.submitted, this.slots.began(slot), ended);
    this.exits.fruitless = 0;
    if (this.settings.minThreads < this.settings.threads) {
      // It is gone if this result was its last act.
      const worker = this.workers.handles.get(this.queue.holder(slot));
      if (worker !== undefined) worker.lastActive = ended;
    }
    if (task.verdict !== undefined) return this.evict(task, undefined);
    this.tasks.remove(task);
    task.relayed = undefined;
    task.complete(channel, result);
  }

  /** Ends a task that no worker can touch any more: by its verdict if it has one, and else with `error`. */
  evict(task: PoolTask, error: unknown): void {
    this.tasks.remove(task);
    if (task.verdict?.channel === STOPPED) task.completeKilled();
    else task.fail(task.verdict?.result ?? error);
  }

  /** Keeps the process alive exactly while there is something to wait for, and moves a shutdown along. */
  private settleIfEmpty(): void {
    if (this.tasks.size > 0 || this.shutdown.state === 'finished') return;
    if (this.shutdown.state === 'open' || this.shutdown.isHeld) return this.watch(false);
    for (const worker of this.workers.handles.values()) this.workers.retire(worker);
    if (this.workers.handles.size > 0) this.watch(true);
    else this.end();
  }

  private watch(watched: boolean): void {
    if (watched !== this.watched) (watched ? addSource : removeSource)(this);
    this.watched = watched;
  }

  private abort(): void {
    const overdue = (): ClosedError =>
      ownError(new ClosedError("WorkerPool: close() reached its timeout before this task's end."));
    this.poll();
    if (this.shutdown.state === 'finished') return;
    deferWakes();
    // In one go and newest first, or a worker could start a task whose elders have already failed.
    this.tasks.recall();
    for (const task of this.tasks.entries()) {
      if (this.tasks.withdraw(task)) task.fail(overdue());
      else task.verdict ??= { channel: ERROR, result: overdue() };
    }
    for (const worker of this.workers.handles.values()) this.workers.kill(worker);
    flushWakes();
    this.shutdown.after(KILL_GRACE_MS, () => this.end());
  }

  private end(): void {
    deferWakes();
    // The supervisor cannot end before a thread that is still inside a native call.
    const isClean = this.workers.handles.size + this.workers.stuck.size === 0;
    this.workers.disband();
    this.shutdown.finish(isClean ? this.workers.afterSupervisor() : undefined);
    this.idle.end();
    this.watch(false);
    for (const task of this.tasks.entries()) this.evict(task, undefined);
    this.placer.programs.sweep();
    if (this.tasks.submitted > 0) weigh(this.slots.arena.memory.blocks);
    flushWakes();
  }
}
