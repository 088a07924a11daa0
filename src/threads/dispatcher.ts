import { LinkedList, type Linked } from '../util/linked-list.js';
import type { SharedTaskQueue } from './shared-task-queue.js';

/** The `slot` of an entry that waits for one. */
export const IN_BACKLOG = -1;
/** The `slot` of an entry that the dispatcher does not hold. */
export const OUTSIDE = -2;

export interface Entry<T> extends Linked<T> {
  slot: number;
  /** Its place in the order of submission. */
  order: number;
  /** Set if it may hold its slot for long, and so takes a spare one while there are any. */
  readonly isLongLived?: boolean;
  /** Set by the dispatcher if it could not be given a slot at once. */
  hasWaited?: boolean;
}

/** How a dispatcher's user fills and empties slots. None of these throws. */
export interface Placer<T> {
  /**
   * Writes an entry into its slot and offers or reserves it, or else removes it. Returns false, having done none of that,
   * if the entry has to wait until `isStalled` is false again.
   */
  place(entry: T, slot: number): boolean;
  isStalled?(): boolean;
  /** The entry is leaving its slot, which no other thread will touch any more, unless it `isHeldBack`. */
  vacate?(entry: T, slot: number, isHeldBack: boolean): void;
}

/**
 * The caller's books for a shared queue: which entry is in which slot, and which wait, in order, for a slot or for room
 * in the ring. Only the caller hands out and takes back slots, so a dying thread cannot leak one.
 */
export class Dispatcher<T extends Entry<T>> {
  /** Entries held, wherever they are. */
  size = 0;
  /** The `order` of the next entry. */
  submitted = 0;
  /** Slots that stay out of use once their entries have been removed, because a stuck thread may still write to them. */
  readonly heldBack = new Set<number>();
  private readonly backlog = new LinkedList<T>();
  private readonly bySlot: (T | undefined)[];
  /** A stack, so that a light load keeps using the same few cache lines. */
  private readonly free: number[];
  /** Spare slots that have been used before. The others are those past the end of `bySlot`. */
  private readonly freeSpares: number[] = [];

  constructor(
    private readonly queue: SharedTaskQueue,
    private readonly placer: Placer<T>,
  ) {
    this.bySlot = new Array<T | undefined>(queue.slots).fill(undefined);
    this.free = this.bySlot.map((_, index) => queue.slots - 1 - index);
  }

  get freeSlots(): number {
    return this.free.length;
  }

  add(entry: T): void {
    this.size++;
    entry.order = this.submitted++;
    if (this.backlog.size === 0 && this.hasRoom()) return this.placeInTurn(entry);
    entry.slot = IN_BACKLOG;
    entry.hasWaited = true;
    this.backlog.append(entry);
  }

  /** For an entry that is reserved, not offered. It passes the backlog, as long as there is a spare slot. */
  addAhead(entry: T): void {
    const slot = this.takeSpare();
    if (slot === undefined) return this.add(entry);
    this.size++;
    entry.order = this.submitted++;
    this.placeIn(entry, slot);
  }

  canAdvance(): boolean {
    return this.backlog.size > 0 && this.hasRoom();
  }

  /** Moves entries from the backlog to the shared queue. Returns whether there were any. */
  advance(): boolean {
    if (!this.canAdvance()) return false;
    do this.placeInTurn(this.backlog.shift()!);
    while (this.canAdvance());
    return true;
  }

  at(slot: number): T | undefined {
    return this.bySlot[slot];
  }

  /** Removes the entry if no thread has claimed it, and says so. */
  withdraw(entry: T): boolean {
    if (entry.slot === OUTSIDE || (entry.slot !== IN_BACKLOG && !this.queue.withdraw(entry.slot))) return false;
    this.remove(entry);
    return true;
  }

  /** No thread may touch the entry's slot after this, unless it is held back. */
  remove(entry: T): void {
    if (entry.slot === IN_BACKLOG) this.backlog.remove(entry);
    else this.vacate(entry);
    entry.slot = OUTSIDE;
    this.size--;
  }

  /** Frees a slot that was held back. */
  letGo(slot: number): void {
    this.heldBack.delete(slot);
    this.makeFree(slot);
  }

  /** Every entry held, oldest first. */
  entries(): T[] {
    const all = this.inSlots();
    for (let entry = this.backlog.first; entry !== undefined; entry = entry.next) all.push(entry);
    return all;
  }

  inSlots(): T[] {
    return this.bySlot.filter((entry) => entry !== undefined).sort((a, b) => a.order - b.order);
  }

  /**
   * Takes back all that is unclaimed, to be offered afresh: a thread that died may have taken a ticket with it. Newest
   * first, so that no live thread can start a task ahead of an older one.
   *
   * @param isSafe - Picks out entries to leave, because their tickets are known not to be lost.
   */
  recall(isSafe?: (entry: T) => boolean): void {
    for (const entry of this.inSlots().reverse()) {
      if (!isSafe?.(entry) && this.queue.withdraw(entry.slot)) this.putBack(entry);
    }
  }

  private hasRoom(): boolean {
    return this.free.length > 0 && this.queue.canOffer() && !this.placer.isStalled?.();
  }

  private takeSpare(): number | undefined {
    const { slots, spareSlots } = this.queue;
    return this.freeSpares.pop() ?? (this.bySlot.length < slots + spareSlots ? this.bySlot.length : undefined);
  }

  private placeInTurn(entry: T): void {
    this.placeIn(entry, (entry.isLongLived ? this.takeSpare() : undefined) ?? this.free.pop()!);
  }

  private placeIn(entry: T, slot: number): void {
    entry.slot = slot;
    this.bySlot[slot] = entry;
    if (!this.placer.place(entry, slot)) this.putBack(entry);
  }

  private putBack(entry: T): void {
    this.vacate(entry);
    entry.slot = IN_BACKLOG;
    this.backlog.prepend(entry);
  }

  private vacate(entry: T): void {
    const { slot } = entry;
    const isHeldBack = this.heldBack.size > 0 && this.heldBack.has(slot);
    this.placer.vacate?.(entry, slot, isHeldBack);
    this.bySlot[slot] = undefined;
    if (!isHeldBack) this.makeFree(slot);
  }

  private makeFree(slot: number): void {
    (this.queue.isSpare(slot) ? this.freeSpares : this.free).push(slot);
  }
}
