import type { Transferable } from 'node:worker_threads';
import type { Board } from '../lockfree/board.js';
import { cannotCross, packAndMeasure } from '../remote/parcel.js';
import { takeTransferList, transferListOf } from '../remote/transfer.js';
import type { Encoding } from '../wire/encoder.js';
import { encodedInput, type PortInput } from './body.js';
import type { Crew } from './crew.js';
import type { Slots } from './slots.js';
import type { PoolTask } from './task.js';

/** Inputs of any size may wait at the relay up to this many for each thread, so that no worker waits for the caller. */
const AHEAD_PER_THREAD = 2;
/** Beyond those, inputs that shared memory can never hold may wait there up to this many bytes in all. */
const MOST_BYTES_AHEAD = 32 * 1024 * 1024;

/**
 * Puts each task's input where a worker can get it without the caller's help: in shared memory, or else at the relay.
 * It bounds the memory that these copies take, by making further tasks wait until earlier ones have started.
 */
export class Inputs {
  /** Tasks whose input is at the relay, with its size, oldest first. The oldest may have been claimed since. */
  private readonly ahead = new Map<PoolTask, number>();
  private bytesAhead = 0;
  private readonly mostAhead: number;
  private hasRefused = false;

  constructor(
    private readonly board: Board,
    private readonly slots: Slots,
    private readonly crew: Crew,
    threads: number,
  ) {
    this.mostAhead = AHEAD_PER_THREAD * threads;
  }

  /** Returns false if the task has to wait while {@link isStalled}. Throws if the input cannot be cloned. */
  write(task: PoolTask, slot: number): boolean {
    if (this.slots.storeIfNumber(slot, task.input)) return true;
    // A task that was recalled has left its input at the relay, which may be the only copy.
    if (task.relayedBytes === undefined) {
      const list = transferListOf(task.input);
      const encoding = this.slots.encode(slot, task.input, undefined, list && new Set(list));
      if (list === undefined && encoding !== undefined && this.slots.store(slot, encoding)) return true;
      task.relayedBytes = this.relay(task, encoding, list);
      if (task.relayedBytes === undefined) return false;
    }
    this.slots.writeRelayKey(slot, task.order);
    // A task for one worker does not start in the order of the others.
    if (task.member !== undefined) return true;
    this.ahead.set(task, task.relayedBytes);
    this.bytesAhead += task.relayedBytes;
    return true;
  }

  /** A worker rings the caller's bell each time that it takes an input from the relay, so a stall needs no polling. */
  isStalled(): boolean {
    if (this.hasRefused && this.countAhead() < this.mostAhead) this.hasRefused = false;
    return this.hasRefused;
  }

  vacate(task: PoolTask, slot: number): void {
    this.slots.clear(slot);
    if (task.relayedBytes !== undefined) this.uncount(task);
  }

  /** For a task that ends with no outcome from a worker, and so may have left its input at the relay. */
  discard(task: PoolTask): void {
    if (task.relayedBytes !== undefined) this.crew.order({ type: 'drop', key: task.order });
  }

  /** Returns the size of what it sent, or `undefined` if the task has to wait. */
  private relay(task: PoolTask, encoding?: Encoding, list?: readonly Transferable[]): number | undefined {
    try {
      const [parcel, bytes] = encoding === undefined ? packAndMeasure(task.input, list) : [undefined, encoding.size];
      // One that only found the arena full does better to wait for it.
      const needsPort = list !== undefined || encoding === undefined || !this.slots.couldStore(encoding);
      if (task.member === undefined && !this.admits(needsPort ? bytes : Infinity)) return undefined;
      const moved = takeTransferList(task.input) ?? [];
      const input: PortInput = parcel === undefined ? encodedInput(encoding!, moved) : { parcel, moved };
      this.crew.order({ type: 'hold', key: task.order, input }, input.moved);
      return bytes;
    } catch (cause) {
      throw cannotCross("WorkerPool: the task's input", cause);
    }
  }

  private admits(bytes: number): boolean {
    this.hasRefused = this.countAhead() >= this.mostAhead && this.bytesAhead + bytes > MOST_BYTES_AHEAD;
    return !this.hasRefused;
  }

  private countAhead(): number {
    for (const task of this.ahead.keys()) {
      if (this.board.holder(task.slot) < 0) break;
      this.uncount(task);
    }
    return this.ahead.size;
  }

  private uncount(task: PoolTask): void {
    this.bytesAhead -= this.ahead.get(task) ?? 0;
    this.ahead.delete(task);
  }
}
