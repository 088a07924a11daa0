import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';

/** Inputs of any size may wait at the relay up to this many for each thread, so that no worker waits for the caller. */
const INPUTS_PER_THREAD = 2;
/** Beyond those, they may wait there up to this many bytes in all. */
const MOST_BYTES = 32 * 1024 * 1024;

interface Queued {
  readonly slot: number;
}

/**
 * Bounds the copies that wait at the relay. Once it has refused one, the queue stalls until the workers are about to run
 * out of them. A worker rings the caller's bell whenever it claims such a task, so the caller may sleep through a stall.
 */
export class RelayBudget {
  /** Tasks whose input is at the relay, with its size, oldest first. The oldest may have been claimed since. */
  private readonly waiting = new Map<Queued, number>();
  private bytes = 0;
  private hasRefused = false;

  constructor(private readonly queue: SharedTaskQueue) {}

  admits(bytes: number): boolean {
    this.hasRefused = this.isStocked() && this.bytes + bytes > MOST_BYTES;
    return !this.hasRefused;
  }

  isStalled(): boolean {
    return (this.hasRefused &&= this.isStocked());
  }

  spend(task: Queued, bytes: number): void {
    this.waiting.set(task, bytes);
    this.bytes += bytes;
  }

  refund(task: Queued): void {
    this.bytes -= this.waiting.get(task) ?? 0;
    this.waiting.delete(task);
  }

  private isStocked(): boolean {
    for (const task of this.waiting.keys()) {
      if (this.queue.holder(task.slot) < 0) break;
      this.refund(task);
    }
    return this.waiting.size >= INPUTS_PER_THREAD * this.queue.memory.threadLimit;
  }
}
