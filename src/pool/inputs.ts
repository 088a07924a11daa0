import type { Transferable } from 'node:worker_threads';
import { WorkerLostError } from '../core/errors.js';
import type { Board } from '../lockfree/board.js';
import { cannotCross, packAndMeasure } from '../remote/parcel.js';
import { takeTransferList, transferListOf } from '../remote/transfer.js';
import type { Encoding } from '../wire/encoder.js';
import { encodedInput, type PortInput } from './body.js';
import type { Crew, Member } from './crew.js';
import { RelayBudget } from './relay-budget.js';
import type { Slots } from './slots.js';
import type { PoolTask } from './task.js';

/**
 * Queues each task with its input where a worker can get it without the caller's help. That is shared memory if it can be.
 * Otherwise the input is posted: straight to a worker that is sure to start the task next, or else to the relay.
 */
export class Inputs {
  readonly budget: RelayBudget;
  /** The last task that was addressed to each worker, until it leaves its slot. */
  private readonly addressed = new Map<Member, PoolTask>();

  constructor(
    private readonly board: Board,
    private readonly slots: Slots,
    private readonly crew: Crew,
  ) {
    this.budget = new RelayBudget(board);
  }

  /** Returns false if the task has to wait while the budget is spent. Throws if its input cannot be sent. */
  queue(task: PoolTask, slot: number): boolean {
    const { input, posted } = task;
    // A task that was recalled may have been posted before.
    if (posted?.to === 'relay') return this.offerRelayed(task, slot, posted.bytes);
    if (posted?.hasMoved) throw new WorkerLostError('WorkerPool: the worker that its input was moved to has ended.');
    task.posted = undefined;
    if (this.slots.storeIfNumber(slot, input)) return this.offerStored(task, slot);
    const list = transferListOf(input);
    const encoding = this.slots.encode(slot, input, undefined, list && new Set(list));
    if (list === undefined && encoding && this.slots.store(slot, encoding)) return this.offerStored(task, slot);
    try {
      return this.post(task, slot, encoding, list);
    } catch (cause) {
      throw cannotCross("WorkerPool: the task's input", cause);
    }
  }

  vacate(task: PoolTask, slot: number): void {
    this.slots.clear(slot);
    const member = task.member ?? task.posted?.to;
    if (member === 'relay') this.budget.refund(task);
    else if (member !== undefined && this.addressed.get(member) === task) this.addressed.delete(member);
  }

  /** For a task that ends with no outcome from a worker, and so may have left its input at the relay. */
  discard(task: PoolTask): void {
    if (task.posted?.to === 'relay') this.crew.order({ type: 'drop', key: task.order });
  }

  /** Tasks that went to an idle worker, which has not taken them, and whose input can be sent again. */
  stuck(): PoolTask[] {
    return [...this.addressed.values()].filter(
      ({ member, posted, slot }) => member === undefined && !posted!.hasMoved && this.board.holder(slot) < 0,
    );
  }

  private post(task: PoolTask, slot: number, encoding?: Encoding, list?: readonly Transferable[]): boolean {
    const [parcel, bytes] = encoding === undefined ? packAndMeasure(task.input, list) : [undefined, encoding.size];
    // In a queue so long that tasks wait with the caller anyway, one that found the arena full does better to wait for that.
    const needsPort = list !== undefined || encoding === undefined || !this.slots.couldStore(encoding);
    const member = task.member ?? (task.hasBeenStuck ? undefined : this.findIdle());
    if (member === undefined && !this.budget.admits(needsPort || !task.hasWaited ? bytes : Infinity)) return false;
    const moved = takeTransferList(task.input) ?? [];
    const input: PortInput = parcel === undefined ? encodedInput(encoding!, moved) : { parcel, moved };
    const hasMoved = moved.length > 0;
    if (member === undefined) {
      this.crew.order({ type: 'hold', key: task.order, input }, input.moved);
      task.posted = { to: 'relay', bytes, hasMoved };
      return this.offerRelayed(task, slot, bytes);
    }
    this.slots.writeKey(slot, task.order);
    this.address(task, slot, member, input);
    task.posted = { to: member, bytes, hasMoved };
    return true;
  }

  /** A worker that will start a task at once, if no older task is waiting. `Intake.claim` is the other half of that. */
  private findIdle(): Member | undefined {
    if (this.board.hasOffers()) return undefined;
    let sleeper: Member | undefined;
    for (const member of this.crew.members.values()) {
      const earlier = this.addressed.get(member);
      if (member.leaving || (earlier && this.board.holder(earlier.slot) < 0) || !this.board.isIdle(member.seat))
        continue;
      if (!this.board.bells[member.seat].isUnanswered) return member;
      sleeper ??= member;
    }
    return sleeper;
  }

  private offerStored(task: PoolTask, slot: number): true {
    if (task.member === undefined) this.board.offer(slot);
    else this.address(task, slot, task.member, undefined);
    return true;
  }

  private offerRelayed(task: PoolTask, slot: number, bytes: number): true {
    this.slots.writeKey(slot, task.order);
    this.budget.spend(task, bytes);
    this.board.offer(slot);
    return true;
  }

  private address(task: PoolTask, slot: number, member: Member, input: PortInput | undefined): void {
    member.mailbox.send({ type: 'assign', ticket: this.board.reserve(slot), key: task.order }, input, input?.moved);
    this.addressed.set(member, task);
  }
}
