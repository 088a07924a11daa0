import { weigh } from '../../threads/ballast.js';
import { unseal } from '../../threads/envelope.js';
import { Unreadable } from '../../threads/mailbox.js';
import { takeRelayed, type RelayLine } from '../../threads/relay.js';
import type { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { rebuild, type Body, type PortInput } from '../shared/body.js';
import { BufferCache } from '../shared/known-buffers.js';
import type { Slots } from '../shared/slots.js';

/** A task for this worker alone, with its input if that came along. */
interface Assignment {
  readonly ticket: number;
  readonly key: number;
  readonly body: unknown;
}

/** A worker's way to its next task, and to that task's input. */
export class Intake {
  /** They go ahead of the ring. */
  private readonly assignments: Assignment[] = [];
  /** The one that the last claim redeemed, until its input has been taken. */
  private redeemed: Assignment | undefined = undefined;
  private readonly buffers: BufferCache;

  constructor(
    private readonly queue: SharedTaskQueue,
    private readonly threadIndex: number,
    private readonly slots: Slots,
    private readonly relay: RelayLine,
  ) {
    this.buffers = new BufferCache(relay);
  }

  get hasAssignments(): boolean {
    return this.assignments.length > 0;
  }

  assign(ticket: number, key: number, body: unknown): void {
    this.assignments.push({ ticket, key, body });
    (body as Partial<PortInput> | undefined)?.newBuffers?.forEach(weigh);
  }

  /**
   * Returns the slot of the next task.
   *
   * @param sawOffers - Whether the ring had offers before the mail was last read. The caller assigns a task to an idle
   * worker only while the ring is empty, so one that is offered later cannot overtake it.
   */
  claim(sawOffers: boolean): number | undefined {
    while ((this.redeemed = this.assignments.shift()) !== undefined) {
      const slot = this.queue.redeem(this.redeemed.ticket, this.threadIndex);
      if (slot !== undefined) return slot;
    }
    return sawOffers ? this.queue.claim(this.threadIndex) : undefined;
  }

  /** Call it once after each claim. Throws if the input cannot be rebuilt. */
  takeInput(slot: number): unknown {
    const { redeemed, slots } = this;
    this.redeemed = undefined;
    const key = slots.key(slot);
    if (key !== undefined)
      return rebuild(unseal((this.cameAlong(redeemed, key) ?? this.fromRelay(key)).body) as Body, this.buffers);
    try {
      return slots.value(slot, this.buffers);
    } finally {
      slots.clear(slot);
    }
  }

  private cameAlong(assignment: Assignment | undefined, key: number): PortInput | undefined {
    const body = assignment?.key === key ? assignment.body : undefined;
    if (body instanceof Unreadable) throw body.cause;
    return body as PortInput | undefined;
  }

  private fromRelay(key: number): PortInput {
    // The caller may be holding further tasks back until this one has started.
    this.queue.callerBell.ring();
    return takeRelayed(this.relay, key) as PortInput;
  }
}
