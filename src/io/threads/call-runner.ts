import { readSync, writeSync } from 'node:fs';
import { now } from '../../driver/host.js';
import { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { unpack, type PackedValue } from '../../wire/packed-value.js';
import { CallerConnection } from './caller-connection.js';
import { Chain } from './chain.js';
import type { ThreadBrief, WireCall } from './messages.js';
import { LISTED, READ, Slots, WRITE } from './slots.js';

/** Calls that take longer than this are worth the wake-up of another thread. */
const SLOW_MS = 0.05;

/** An I/O thread's loop. It never returns to the event loop: it takes entries, or sleeps on its doorbell. */
export class CallRunner {
  private readonly threadIndex: number;
  private readonly queue: SharedTaskQueue;
  private readonly slots: Slots;
  private readonly caller: CallerConnection;
  private readonly feed: Uint8Array;
  private wasSlow = false;

  constructor(brief: ThreadBrief) {
    this.threadIndex = brief.threadIndex;
    this.queue = new SharedTaskQueue(brief.queue);
    this.slots = new Slots(brief.queue.slab, brief.queue.slotBytes);
    this.caller = new CallerConnection(brief, this.queue.bells[brief.threadIndex]);
    this.feed = new Uint8Array(brief.feed);
  }

  /** Returns once the thread has been told to retire. */
  serve(): void {
    const { queue, threadIndex, caller } = this;
    const hasWork = (): boolean => queue.hasOffers() || caller.hasMail() || !queue.isAvailable(threadIndex);
    queue.bells[threadIndex].markAwake();
    queue.setAvailable(threadIndex, true);
    caller.send({ type: 'ready' });
    for (caller.readMail(); !caller.retired; caller.readMail()) {
      this.serveAll();
      queue.setAvailable(threadIndex, true);
      if (!caller.retired) caller.waitUntil(hasWork);
    }
  }

  private serveAll(): void {
    const { queue, threadIndex } = this;
    let began = now();
    for (let slot; (slot = queue.claim(threadIndex)) !== undefined;) {
      // While its calls are quick the thread stays available, so that the caller wakes no other.
      if (this.wasSlow) {
        queue.setAvailable(threadIndex, false);
        queue.passOn();
      }
      this.serveEntry(slot);
      const ended = now();
      if (this.wasSlow) queue.setAvailable(threadIndex, true);
      this.wasSlow = ended - began > SLOW_MS;
      began = ended;
    }
  }

  private serveEntry(slot: number): void {
    const { queue, slots, caller } = this;
    const form = slots.form(slot);
    const chain = form === READ || form === WRITE ? undefined : new Chain(slot, queue, caller, this.feed);
    try {
      if (chain === undefined) this.transfer(slot, form);
      else chain.run(form === LISTED ? (slots.list(slot) as WireCall[]) : this.askForCalls(slot));
    } catch (error) {
      return caller.send({ type: 'end', slot, failed: true }, [...(chain?.results ?? []), error]);
    }
    if (chain === undefined || slots.writeList(slot, chain.results)) queue.publish(slot);
    else caller.send({ type: 'end', slot, failed: false }, chain.results);
  }

  private transfer(slot: number, form: number): void {
    const { slots } = this;
    const memory = this.caller.region(slots.region(slot));
    const position = slots.position(slot);
    const call: (fd: number, memory: Buffer, offset: number, length: number, at: number | null) => number =
      form === READ ? readSync : writeSync;
    slots.writeCount(
      slot,
      call(slots.fd(slot), memory, slots.offset(slot), slots.length(slot), position < 0 ? null : position),
    );
  }

  private askForCalls(slot: number): WireCall[] {
    this.caller.send({ type: 'describe', slot });
    const answer = unpack(this.caller.awaitAnswer() as PackedValue);
    if (!Array.isArray(answer)) throw answer;
    return answer as WireCall[];
  }
}
