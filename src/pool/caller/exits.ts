import { WorkerLostError } from '../../core/errors.js';
import { lostWith, type Ending } from '../../threads/thread-set.js';
import { ownError } from '../../util/caller-stack.js';
import { warnOfSuppressed } from '../../util/suppressed.js';
import type { Pool } from './pool.js';
import type { WorkerHandle } from './worker-set.js';

/** What a pool does when a worker has gone: which tasks fail, and whether another worker takes its place. */
export class Exits {
  /** Workers in a row that ended by themselves, with work waiting, and took none of it. */
  fruitless = 0;

  constructor(private readonly pool: Pool) {}

  /** The pool must have taken in the results that the worker left. */
  onExit(worker: WorkerHandle, ending: Ending): void {
    const { settings, shutdown, tasks, workers } = this.pool;
    // Tasks may have been counting on this worker.
    workers.reserves.delete(worker);
    if (tasks.size > 0) workers.hasten(Infinity);
    const wasPlanned = worker.leaving && ending.cause === undefined;
    const hadWork = this.takeBackFrom(worker.threadIndex, ending);
    if (hadWork || tasks.size === 0) this.fruitless = 0;
    else if (worker.ready && !wasPlanned) this.fruitless++;
    // All the workers may die at once by chance. If their replacements do too, their setup leaves something fatal
    // behind.
    const hasStarted = worker.ready && this.fruitless <= 2 * settings.threads;
    this.settleTasksFor(worker, ending, hasStarted);
    if (!hasStarted) return this.onFailedStart(ending);
    if (ending.cause !== undefined && !hadWork) {
      warnOfSuppressed([lostWith(ending, 'WorkerPool: a worker failed between tasks')]);
    }
    if (shutdown.state === 'overdue') return;
    // One that died idle is replaced only when there is work: one that keeps failing by itself must not start a loop.
    const floor = (hadWork || wasPlanned) && shutdown.state === 'open' ? settings.minThreads : 0;
    workers.growTo(Math.max(floor, this.pool.workersFor(tasks.size)));
    if (workers.isJammed) this.failWaiting(() => this.jammed());
  }

  onUnstuck(threadIndex: number): void {
    const { queue, slots, tasks, workers } = this.pool;
    // It may only have been slow to get a core, and then have taken one more ticket before it ended.
    this.takeBackFrom(threadIndex, { exitCode: 1, cause: undefined, isStuck: false });
    for (const slot of tasks.heldBack) {
      // Nothing has used the slot since, so its state word still names the thread that claimed it.
      if (queue.holder(slot) !== threadIndex) continue;
      slots.arena.releaseAll(slot);
      slots.clear(slot);
      tasks.letGo(slot);
    }
    if (this.pool.shutdown.state !== 'overdue') workers.growTo(this.pool.workersFor(tasks.size));
  }

  jammed(): WorkerLostError {
    return ownError(
      new WorkerLostError(
        `WorkerPool: ${this.pool.workers.stuck.size} killed workers are still inside native calls, so no other can start until one returns. Give such calls a timeout of their own.`,
      ),
    );
  }

  /** Ends the tasks that the thread held, and says whether there were any. */
  private takeBackFrom(threadIndex: number, ending: Ending): boolean {
    const { queue, slots, tasks } = this.pool;
    // First, so that the thread cannot redeem a ticket once its tasks have been looked for.
    tasks.recall((task) => task.worker !== undefined && task.worker.threadIndex !== threadIndex);
    const held = tasks.inSlots().filter(({ slot }) => queue.holder(slot) === threadIndex);
    for (const task of held) {
      if (ending.isStuck) tasks.heldBack.add(task.slot);
      else slots.arena.releaseAll(task.slot);
      this.pool.evict(task, lostWith(ending, 'WorkerPool: the worker ended in the middle of this task'));
    }
    // The others may be asleep, because this one was counted on, and the recalled tickets may fill the ring.
    queue.wakeAll();
    return held.length > 0;
  }

  /** A broadcast that came too late for a worker which was leaving anyway goes to its successor. Any other fails. */
  private settleTasksFor(worker: WorkerHandle, ending: Ending, hasStarted: boolean): void {
    const { tasks, workers } = this.pool;
    const orphans = tasks.entries().filter((task) => task.worker === worker);
    const successor = orphans.length > 0 && worker.leaving && hasStarted ? workers.spawn() : undefined;
    const what = hasStarted ? 'the worker ended before this task reached it' : 'a worker failed to start';
    for (const task of orphans) {
      if (successor !== undefined) task.worker = successor;
      else if (tasks.withdraw(task)) task.fail(lostWith(ending, `WorkerPool: ${what}`));
    }
  }

  /**
   * With no worker left that may start, waiting tasks would wait for ever, and another start would fail the same way.
   */
  private onFailedStart(ending: Ending): void {
    if (this.pool.workers.staying().length > 0) return;
    this.fruitless = 0;
    this.failWaiting(() => lostWith(ending, 'WorkerPool: a worker failed to start'));
  }

  private failWaiting(makeError: () => Error): void {
    const { tasks } = this.pool;
    for (const task of tasks.entries()) if (tasks.withdraw(task)) task.fail(makeError());
  }
}
