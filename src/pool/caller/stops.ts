import { STOPPED, VALUE } from '../../core/outcome.js';
import { setTimer } from '../../driver/timers.js';
import type { Pool } from './pool.js';
import type { PoolTask } from './task.js';

/**
 * The `killAfter` deadlines of stopped tasks. A paused stream's does not run: its worker may be busy with another task,
 * which must not be killed because the stream has had no chance to hear the stop.
 */
class KillTimers {
  /** Streams that wait for their consumers. */
  readonly paused = new Set<PoolTask>();
  /** Tasks that were asked to stop, each with what clears its timer while that runs. */
  private readonly stopped = new Map<PoolTask, (() => void) | undefined>();

  /** @param readMail - Brings the caller up to date, for a pause may have been reported since it last looked. */
  constructor(
    private readonly killAfter: number,
    private readonly readMail: () => void,
    private readonly kill: (task: PoolTask) => void,
  ) {}

  onStop(task: PoolTask): void {
    if (this.killAfter !== Infinity) this.stopped.set(task, this.paused.has(task) ? undefined : this.start(task));
  }

  onPause(task: PoolTask): void {
    this.paused.add(task);
    if (!this.stopped.has(task)) return;
    this.stopped.get(task)?.();
    this.stopped.set(task, undefined);
  }

  onResume(task: PoolTask): void {
    this.paused.delete(task);
    if (this.stopped.has(task)) this.stopped.set(task, this.start(task));
  }

  onEnd(task: PoolTask): void {
    if (this.stopped.size + this.paused.size === 0) return;
    this.stopped.get(task)?.();
    this.stopped.delete(task);
    this.paused.delete(task);
  }

  private start(task: PoolTask): () => void {
    const clear = setTimer(this.killAfter, () => {
      this.readMail();
      if (this.stopped.get(task) === clear) this.kill(task);
    });
    return clear;
  }
}

/** How a stop reaches a task: it is withdrawn, or its worker is told, and after `killAfter` killed. */
export class Stops {
  readonly killTimers: KillTimers;
  /**
   * Stopped handlers of an error or a stop that no worker had taken yet. Withdrawing one would lose the error or skip
   * the handler, so it runs, with its token set.
   */
  private readonly queuedHandlers = new Set<PoolTask>();

  constructor(private readonly pool: Pool) {
    this.killTimers = new KillTimers(
      pool.settings.killAfter,
      () => pool.poll(),
      (task) => this.kill(task),
    );
  }

  /** Returns whether the task was withdrawn. */
  request(task: PoolTask): boolean {
    const { slots, tasks } = this.pool;
    const isHandler = task.channel !== VALUE;
    if (!isHandler && tasks.withdraw(task)) return true;
    task.isStopped = true;
    // The mark comes first, so that a worker which claims the task too late to be told sees it.
    if (isHandler && task.slot >= 0) slots.writeStopped(task.slot, true);
    if (!this.tellWorker(task) && isHandler) this.queuedHandlers.add(task);
    return false;
  }

  /** Starts the `killAfter` of those handlers that have begun since. */
  followUp(): void {
    for (const task of this.queuedHandlers) if (this.tellWorker(task)) this.queuedHandlers.delete(task);
  }

  onEnd(task: PoolTask): void {
    if (task.isStopped) this.queuedHandlers.delete(task);
    this.killTimers.onEnd(task);
  }

  /** Returns false if no worker is running the task. */
  private tellWorker(task: PoolTask): boolean {
    const { queue, workers } = this.pool;
    const { slot } = task;
    const worker = slot < 0 ? undefined : workers.handles.get(queue.holder(slot));
    if (worker === undefined || !queue.requestStop(slot)) return false;
    worker.mailbox.send({ type: 'stop', slot });
    this.killTimers.onStop(task);
    return true;
  }

  private kill(task: PoolTask): void {
    const { queue, workers } = this.pool;
    if (!queue.condemn(task.slot)) return;
    task.verdict ??= { channel: STOPPED, result: undefined };
    workers.kill(workers.handles.get(queue.holder(task.slot))!);
  }
}
