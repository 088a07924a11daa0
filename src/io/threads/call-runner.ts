import { lstatSync, readSync, statSync, writeSync } from 'node:fs';
import { now } from '../../driver/host.js';
import { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { unpack, type PackedValue } from '../../wire/packed-value.js';
import { argumentsOf } from '../metadata.js';
import { partsOf } from '../system-error.js';
import { lostData } from '../whole-file.js';
import { CallerConnection } from './caller-connection.js';
import { CHUNK_BYTES, feedOffset, OUT_OF_REACH, type ThreadBrief, type WireCall } from './messages.js';
import { FAILED, LISTED, LSTAT, READ, Slots, STAT, UNLISTED } from './slots.js';
import { SYSTEM_CALLS } from './system-calls.js';

/** The calls of one entry, as a thread works through them. */
class Chain {
  /** Those that the caller has not had yet. */
  readonly results: unknown[] = [];

  constructor(
    private readonly slot: number,
    private readonly queue: SharedTaskQueue,
    private readonly caller: CallerConnection,
    private readonly feedMemory: Uint8Array,
  ) {}

  /** Throws the error of the first call that fails. */
  run(calls: readonly WireCall[]): void {
    for (let index = 0; index < calls.length; index++) {
      const [name, fd, position, region, offset, length, ...args] = calls[index];
      // A close is made regardless, because the caller takes one that fails to have let go of its descriptor.
      if (index > 0 && name !== 'close' && this.queue.isStopRequested(this.slot)) throw new Error('Cut short.');
      const bytes = region === OUT_OF_REACH ? undefined : this.caller.region(region).subarray(offset, offset + length);
      const feed = (consume: (chunk: Uint8Array) => boolean): void => {
        if (bytes === undefined) this.feed(index, length, consume);
        else if (length > 0) consume(bytes);
      };
      const result = SYSTEM_CALLS[name](
        { fd, position, length, bytes, feed, isLinked: calls.length > 1 },
        ...(args as never[]),
      );
      this.results.push(result);
    }
  }

  /** Asks for each chunk while the one before it is being written. */
  private feed(call: number, length: number, consume: (chunk: Uint8Array) => boolean): void {
    let asked = false;
    const ask = (from: number): void => {
      asked = from < length;
      if (asked) this.caller.send({ type: 'feed', slot: this.slot, call, from }, this.results.splice(0));
    };
    ask(0);
    try {
      for (let from = 0; asked; from += CHUNK_BYTES) {
        const count = this.caller.awaitAnswer() as number;
        asked = false;
        if (count < Math.min(length - from, CHUNK_BYTES)) throw lostData();
        ask(from + CHUNK_BYTES);
        if (!consume(this.feedMemory.subarray(feedOffset(from), feedOffset(from) + Math.min(count, length - from))))
          return;
      }
    } finally {
      if (asked) this.caller.awaitAnswer();
    }
  }
}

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
    const chain = form === LISTED || form === UNLISTED ? new Chain(slot, queue, caller, this.feed) : undefined;
    try {
      if (form === STAT || form === LSTAT) this.stat(slot, form);
      else if (chain === undefined) this.transfer(slot, form);
      else chain.run(form === LISTED ? (slots.list(slot) as WireCall[]) : this.askForCalls(slot));
    } catch (error) {
      const [results, parts] = [chain?.results ?? [], partsOf(error)];
      if (parts !== undefined && slots.writeList(slot, [...results, parts], FAILED)) return queue.publish(slot);
      return caller.send({ type: 'end', slot, failed: true }, [...results, error]);
    }
    if (chain === undefined || slots.writeList(slot, chain.results)) queue.publish(slot);
    else caller.send({ type: 'end', slot, failed: false }, chain.results);
  }

  private stat(slot: number, form: number): void {
    const stats = (form === STAT ? statSync : lstatSync)(this.slots.path(slot));
    this.slots.writeNumbers(slot, argumentsOf(stats) as number[]);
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
