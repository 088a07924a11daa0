import { setTimer } from '../../driver/timers.js';
import type { PoolTask } from './task.js';

/**
 * The `killAfter` deadlines of stopped tasks. A paused stream's does not run: its worker may be busy with another task,
 * which must not be killed because the stream has had no chance to hear the stop.
 */
export class KillTimers {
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
