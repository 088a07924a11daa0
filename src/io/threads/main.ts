// The main file of an I/O thread. It never returns to its event loop: it takes entries, or sleeps on its doorbell.
import { readSync, writeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { now } from '../../driver/host.js';
import { SharedTaskQueue } from '../../threads/shared-task-queue.js';
import { unpack, type PackedValue } from '../../wire/packed-value.js';
import { CallerConnection } from './caller-connection.js';
import { Chain } from './chain.js';
import type { ThreadBrief, WireCall } from './messages.js';
import { LISTED, READ, Slots, WRITE } from './slots.js';

/** Calls that take longer than this are worth the wake-up of another thread. */
const SLOW_MS = 0.05;

const brief = workerData as ThreadBrief;
const { threadIndex } = brief;
const queue = new SharedTaskQueue(brief.queue);
const slots = new Slots(brief.queue.slab, brief.queue.slotBytes);
const caller = new CallerConnection(brief, queue.bells[threadIndex]);
const feed = new Uint8Array(brief.feed);

function transfer(slot: number, form: number): void {
  const memory = caller.region(slots.region(slot));
  const position = slots.position(slot);
  const call: (fd: number, memory: Buffer, offset: number, length: number, at: number | null) => number =
    form === READ ? readSync : writeSync;
  slots.writeCount(
    slot,
    call(slots.fd(slot), memory, slots.offset(slot), slots.length(slot), position < 0 ? null : position),
  );
}

function askForCalls(slot: number): WireCall[] {
  caller.send({ type: 'describe', slot });
  const answer = unpack(caller.awaitAnswer() as PackedValue);
  if (!Array.isArray(answer)) throw answer;
  return answer as WireCall[];
}

function serve(slot: number): void {
  const form = slots.form(slot);
  const chain = form === READ || form === WRITE ? undefined : new Chain(slot, queue, caller, feed);
  try {
    if (chain === undefined) transfer(slot, form);
    else chain.run(form === LISTED ? (slots.list(slot) as WireCall[]) : askForCalls(slot));
  } catch (error) {
    return caller.send({ type: 'end', slot, failed: true }, [...(chain?.results ?? []), error]);
  }
  if (chain === undefined || slots.writeList(slot, chain.results)) queue.publish(slot);
  else caller.send({ type: 'end', slot, failed: false }, chain.results);
}

function hasWork(): boolean {
  return queue.hasOffers() || caller.hasMail() || !queue.isAvailable(threadIndex);
}

/** Returns whether the last call was slow. */
function serveAll(wasSlow: boolean): boolean {
  let began = now();
  for (let slot; (slot = queue.claim(threadIndex)) !== undefined;) {
    // While its calls are quick the thread stays available, so that the caller wakes no other.
    if (wasSlow) {
      queue.setAvailable(threadIndex, false);
      queue.passOn();
    }
    serve(slot);
    const ended = now();
    if (wasSlow) queue.setAvailable(threadIndex, true);
    wasSlow = ended - began > SLOW_MS;
    began = ended;
  }
  return wasSlow;
}

queue.setAvailable(threadIndex, true);
caller.send({ type: 'ready' });
for (let wasSlow = false; caller.readMail(), !caller.retired;) {
  wasSlow = serveAll(wasSlow);
  queue.setAvailable(threadIndex, true);
  if (!caller.retired) caller.waitUntil(hasWork);
}
