import type { Transferable } from 'node:worker_threads';
import { describeInput } from '../../program/carried.js';
import { seal } from '../../threads/envelope.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import type { Encoding } from '../../wire/encoder.js';
import { cannotCross, packAndMeasure } from '../../wire/packed-value.js';
import { takeTransferList, transferListOf } from '../../wire/transfer.js';
import { encodedInput, type PortInput } from '../shared/body.js';
import type { Slots } from '../shared/slots.js';
import { RelayBudget } from './relay-budget.js';
import type { PoolTask } from './task.js';
import type { WorkerHandle, WorkerSet } from './worker-set.js';

/**
 * Queues each task with its input where a worker can get it without the caller's help. That is shared memory if it can be.
 * Otherwise the input is posted to the relay, or as a short cut to a worker that is idle.
 */
export class Inputs {
  readonly budget: RelayBudget;
  /** The last task that took the short cut to each worker, until it leaves its slot. */
  private readonly shortCuts = new Map<WorkerHandle, PoolTask>();

  constructor(
    private readonly queue: SharedTaskQueue,
    private readonly slots: Slots,
    private readonly workers: WorkerSet,
  ) {
    this.budget = new RelayBudget(queue);
  }

  /** Returns false if the task has to wait while the budget is spent. Throws if its input cannot be sent. */
  enqueue(task: PoolTask, slot: number): boolean {
    const { sent: input, relayedBytes } = task;
    // A task that was recalled has left its input at the relay, which may be the only copy.
    if (relayedBytes !== undefined) return this.offerRelayed(task, slot, relayedBytes);
    if (this.slots.storeIfNumber(slot, input)) return this.offer(task, slot);
    const list = transferListOf(input);
    const encoding = this.slots.encode(slot, input, undefined, list && new Set(list));
    if (list === undefined && encoding && this.slots.store(slot, encoding)) return this.offer(task, slot);
    try {
      return this.post(task, slot, encoding, list);
    } catch (cause) {
      throw cannotCross(`WorkerPool: ${describeInput(task.accompanied?.companion)}`, cause);
    }
  }

  vacate(task: PoolTask): void {
    if (task.relayedBytes !== undefined) this.budget.refund(task);
    if (task.shortCutTo !== undefined && this.shortCuts.get(task.shortCutTo) === task)
      this.shortCuts.delete(task.shortCutTo);
    task.shortCutTo = undefined;
  }

  /** For a task that ends with no outcome from a worker, and so may have left its input at the relay. */
  discard(task: PoolTask): void {
    if (task.relayedBytes !== undefined) this.workers.order({ type: 'drop', key: task.order });
  }

  /** Whether a worker that seemed idle has yet to take the task that it was sent. */
  hasUnclaimedShortCut(): boolean {
    return [...this.shortCuts.values()].some(({ slot }) => this.queue.holder(slot) < 0);
  }

  private post(task: PoolTask, slot: number, encoding?: Encoding, list?: readonly Transferable[]): boolean {
    const [packed, bytes] = encoding === undefined ? packAndMeasure(task.sent, list) : [undefined, encoding.size];
    // A worker that seems idle may be held up or dead, so it is only trusted with an input that can be sent again.
    const idle = task.worker === undefined && list === undefined ? this.bookIdle() : undefined;
    // In a queue so long that tasks wait with the caller anyway, one that found the arena full does better to wait for that.
    const prefersArena = task.hasWaited && list === undefined && encoding && this.slots.couldStore(encoding);
    if ((idle ?? task.worker) === undefined && !this.budget.admits(prefersArena ? Infinity : bytes)) return false;
    const moved = takeTransferList(task.sent) ?? [];
    const input: PortInput = packed === undefined ? encodedInput(encoding!, moved) : { packed, moved };
    if (idle === undefined) {
      this.workers.order({ type: 'hold', key: task.order, input: seal(input, input.moved) }, input.moved);
      return this.offerRelayed(task, slot, (task.relayedBytes = bytes));
    }
    this.slots.writeKey(slot, task.order);
    this.assign(task, slot, idle, input);
    this.shortCuts.set((task.shortCutTo = idle), task);
    return true;
  }

  /** A worker that will start a task at once, if no older task is waiting. `Intake.claim` is the other half of that. */
  private bookIdle(): WorkerHandle | undefined {
    if (this.queue.hasOffers()) return undefined;
    let chosen: WorkerHandle | undefined;
    for (const worker of this.workers.handles.values()) {
      const earlier = this.shortCuts.get(worker);
      if (worker.leaving || (earlier && this.queue.holder(earlier.slot) < 0) || !this.queue.isIdle(worker.threadIndex))
        continue;
      if (chosen === undefined || !this.queue.bells[worker.threadIndex].isUnanswered) chosen = worker;
    }
    return chosen !== undefined && this.queue.book(chosen.threadIndex) ? chosen : undefined;
  }

  private offerRelayed(task: PoolTask, slot: number, bytes: number): true {
    this.slots.writeKey(slot, task.order);
    // A task for one worker does not start in the order of the others, which the budget relies on.
    if (task.worker === undefined) this.budget.spend(task, bytes);
    return this.offer(task, slot);
  }

  private offer(task: PoolTask, slot: number): true {
    if (task.worker === undefined) this.queue.offer(slot);
    else this.assign(task, slot, task.worker, undefined);
    return true;
  }

  private assign(task: PoolTask, slot: number, worker: WorkerHandle, input: PortInput | undefined): void {
    worker.mailbox.send({ type: 'assign', ticket: this.queue.reserve(slot), key: task.order }, input, input?.moved);
  }
}
