import type { Transferable } from 'node:worker_threads';
import type { Board } from '../threads/shared-task-queue.js';
import type { Encoding } from '../wire/encoder.js';
import { cannotCross, packAndMeasure } from '../wire/packed-value.js';
import { takeTransferList, transferListOf } from '../wire/transfer.js';
import { encodedInput, type PortInput } from './body.js';
import { RelayBudget } from './relay-budget.js';
import type { Slots } from './slots.js';
import type { PoolTask } from './task.js';
import type { Crew, Member } from './worker-set.js';

/**
 * Queues each task with its input where a worker can get it without the caller's help. That is shared memory if it can be.
 * Otherwise the input is posted to the relay, or as a short cut to a worker that is idle.
 */
export class Inputs {
  readonly budget: RelayBudget;
  /** The last task that took the short cut to each worker, until it leaves its slot. */
  private readonly shortCuts = new Map<Member, PoolTask>();

  constructor(
    private readonly board: Board,
    private readonly slots: Slots,
    private readonly crew: Crew,
  ) {
    this.budget = new RelayBudget(board);
  }

  /** Returns false if the task has to wait while the budget is spent. Throws if its input cannot be sent. */
  queue(task: PoolTask, slot: number): boolean {
    const { input, relayedBytes } = task;
    // A task that was recalled has left its input at the relay, which may be the only copy.
    if (relayedBytes !== undefined) return this.offerRelayed(task, slot, relayedBytes);
    if (this.slots.storeIfNumber(slot, input)) return this.offer(task, slot);
    const list = transferListOf(input);
    const encoding = this.slots.encode(slot, input, undefined, list && new Set(list));
    if (list === undefined && encoding && this.slots.store(slot, encoding)) return this.offer(task, slot);
    try {
      return this.post(task, slot, encoding, list);
    } catch (cause) {
      throw cannotCross("WorkerPool: the task's input", cause);
    }
  }

  vacate(task: PoolTask, slot: number): void {
    this.slots.clear(slot);
    if (task.relayedBytes !== undefined) this.budget.refund(task);
    if (task.shortCutTo !== undefined && this.shortCuts.get(task.shortCutTo) === task)
      this.shortCuts.delete(task.shortCutTo);
    task.shortCutTo = undefined;
  }

  /** For a task that ends with no outcome from a worker, and so may have left its input at the relay. */
  discard(task: PoolTask): void {
    if (task.relayedBytes !== undefined) this.crew.order({ type: 'drop', key: task.order });
  }

  /** Whether a worker that seemed idle has yet to take the task that it was sent. */
  hasUnclaimedShortCut(): boolean {
    return [...this.shortCuts.values()].some(({ slot }) => this.board.holder(slot) < 0);
  }

  private post(task: PoolTask, slot: number, encoding?: Encoding, list?: readonly Transferable[]): boolean {
    const [parcel, bytes] = encoding === undefined ? packAndMeasure(task.input, list) : [undefined, encoding.size];
    // A worker that seems idle may be held up or dead, so it is only trusted with an input that can be sent again.
    const idle = task.member === undefined && list === undefined ? this.bookIdle() : undefined;
    // In a queue so long that tasks wait with the caller anyway, one that found the arena full does better to wait for that.
    const prefersArena = task.hasWaited && list === undefined && encoding && this.slots.couldStore(encoding);
    if ((idle ?? task.member) === undefined && !this.budget.admits(prefersArena ? Infinity : bytes)) return false;
    const moved = takeTransferList(task.input) ?? [];
    const input: PortInput = parcel === undefined ? encodedInput(encoding!, moved) : { parcel, moved };
    if (idle === undefined) {
      this.crew.order({ type: 'hold', key: task.order, input }, input.moved);
      return this.offerRelayed(task, slot, (task.relayedBytes = bytes));
    }
    this.slots.writeKey(slot, task.order);
    this.assign(task, slot, idle, input);
    this.shortCuts.set((task.shortCutTo = idle), task);
    return true;
  }

  /** A worker that will start a task at once, if no older task is waiting. `Intake.claim` is the other half of that. */
  private bookIdle(): Member | undefined {
    if (this.board.hasOffers()) return undefined;
    let chosen: Member | undefined;
    for (const member of this.crew.members.values()) {
      const earlier = this.shortCuts.get(member);
      if (member.leaving || (earlier && this.board.holder(earlier.slot) < 0) || !this.board.isIdle(member.seat))
        continue;
      if (chosen === undefined || !this.board.bells[member.seat].isUnanswered) chosen = member;
    }
    return chosen !== undefined && this.board.book(chosen.seat) ? chosen : undefined;
  }

  private offerRelayed(task: PoolTask, slot: number, bytes: number): true {
    this.slots.writeKey(slot, task.order);
    // A task for one worker does not start in the order of the others, which the budget relies on.
    if (task.member === undefined) this.budget.spend(task, bytes);
    return this.offer(task, slot);
  }

  private offer(task: PoolTask, slot: number): true {
    if (task.member === undefined) this.board.offer(slot);
    else this.assign(task, slot, task.member, undefined);
    return true;
  }

  private assign(task: PoolTask, slot: number, member: Member, input: PortInput | undefined): void {
    member.mailbox.send({ type: 'assign', ticket: this.board.reserve(slot), key: task.order }, input, input?.moved);
  }
}
