import type { Transferable } from 'node:worker_threads';
import { WorkerLostError } from '../../core/errors.js';
import type { BulkPart } from '../../program/bulk-part.js';
import { describeInput } from '../../program/carried.js';
import { isBulk } from '../../program/program.js';
import { seal } from '../../threads/envelope.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { ownError } from '../../util/caller-stack.js';
import type { Encoding } from '../../wire/encoder.js';
import { cannotCross } from '../../wire/packed-value.js';
import { transferListOf } from '../../wire/transfer.js';
import { Parcel, type PortInput } from '../shared/body.js';
import { BufferTable } from '../shared/known-buffers.js';
import type { Slots } from '../shared/slots.js';
import { RelayBudget } from './relay-budget.js';
import type { PoolTask } from './task.js';
import type { WorkerHandle, WorkerSet } from './worker-set.js';

const LOST_INPUT =
  "WorkerPool: this task's input was moved to the pool's supervisor thread, which has ended. Make the input again, and retry.";

const NONE: readonly never[] = [];

function newBuffersOf({ program, input }: PoolTask): readonly ArrayBufferLike[] {
  return isBulk(program[0].mode) ? (input as BulkPart).newBuffers : NONE;
}

/**
 * Queues each task with its input where a worker can get it without the caller's help. That is shared memory if it can be.
 * Otherwise the input is posted to the relay, or as a short cut to a worker that is idle.
 */
export class Inputs {
  readonly budget: RelayBudget;
  readonly buffers = new BufferTable((order) => this.workers.order(order));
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
    const { sent: input, relayed } = task;
    // A task that was recalled has left its input at the relay.
    if (relayed?.account === this.workers.accountsOpened) return this.offerRelayed(task, slot, relayed.bytes);
    if (relayed?.isOnlyCopy) throw ownError(new WorkerLostError(LOST_INPUT));
    task.relayed = undefined;
    if (this.slots.storeIfNumber(slot, input)) return this.offer(task, slot);
    const list = transferListOf(input);
    // The parts of one bulk step bring the same copies, which does not show that those will come again.
    const encoding = this.slots.encode(slot, input, list, newBuffersOf(task).length > 0 ? undefined : this.buffers);
    if (list === undefined && encoding && this.slots.store(slot, encoding)) return this.offer(task, slot);
    try {
      return this.post(task, slot, encoding, list);
    } catch (cause) {
      throw cannotCross(`WorkerPool: ${describeInput(task.accompanied?.companion)}`, cause);
    }
  }

  vacate(task: PoolTask): void {
    if (task.relayed !== undefined) this.budget.refund(task);
    if (task.shortCutTo !== undefined && this.shortCuts.get(task.shortCutTo) === task)
      this.shortCuts.delete(task.shortCutTo);
    task.shortCutTo = undefined;
  }

  /** For a task that ends with no outcome from a worker, and so may have left its input at the relay. */
  discard(task: PoolTask): void {
    if (task.relayed !== undefined) this.workers.order({ type: 'drop', key: task.order });
  }

  /** Whether a worker that seemed idle has yet to take the task that it was sent. */
  hasUnclaimedShortCut(): boolean {
    return [...this.shortCuts.values()].some(({ slot }) => this.queue.holder(slot) < 0);
  }

  private post(task: PoolTask, slot: number, encoding?: Encoding, list?: readonly Transferable[]): boolean {
    const parcel = new Parcel(task.sent, encoding);
    // A worker that seems idle may be held up or dead, so it is only trusted with an input that can be sent again.
    const idle = task.worker === undefined && list === undefined ? this.bookIdle() : undefined;
    // In a queue so long that tasks wait with the caller anyway, one that found the arena full does better to wait for that.
    const prefersArena = task.hasWaited && list === undefined && encoding && this.slots.couldStore(encoding);
    if ((idle ?? task.worker) === undefined && !this.budget.admits(prefersArena ? Infinity : parcel.size)) return false;
    const [body, moved] = parcel.toPost();
    const input: PortInput = { body: seal(body), moved, newBuffers: newBuffersOf(task) };
    if (idle === undefined) {
      this.workers.order({ type: 'hold', key: task.order, input }, moved);
      task.relayed = { bytes: parcel.size, account: this.workers.accountsOpened, isOnlyCopy: list !== undefined };
      return this.offerRelayed(task, slot, parcel.size);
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
