// The main file of an I/O thread. It never returns to its event loop: it takes entries, or sleeps on its doorbell.
import { readSync, writeSync } from 'node:fs';
import { workerData } from 'node:worker_threads';
import { now } from '../../driver/host.js';
import { Board } from '../../threads/shared-task-queue.js';
import { unpack, type Parcel } from '../../wire/packed-value.js';
import { Line } from './caller-connection.js';
import { Chain } from './chain.js';
import type { ThreadBrief, WireCall } from './messages.js';
import { LISTED, READ, Slots, WRITE } from './slots.js';

/** Calls that take longer than this are worth the wake-up of another thread. */
const SLOW_MS = 0.05;

const brief = workerData as ThreadBrief;
const { seat } = brief;
const board = new Board(brief.board);
const slots = new Slots(brief.board.slab, brief.board.slotBytes);
const line = new Line(brief, board.bells[seat]);
const feed = new Uint8Array(brief.feed);

function transfer(slot: number, form: number): void {
  const memory = line.region(slots.region(slot));
  const position = slots.position(slot);
  const call: (fd: number, memory: Buffer, offset: number, length: number, at: number | null) => number =
    form === READ ? readSync : writeSync;
  slots.writeCount(
    slot,
    call(slots.fd(slot), memory, slots.offset(slot), slots.length(slot), position < 0 ? null : position),
  );
}

function askForCalls(slot: number): WireCall[] {
  line.send({ type: 'describe', slot });
  const answer = unpack(line.awaitAnswer() as Parcel);
  if (!Array.isArray(answer)) throw answer;
  return answer as WireCall[];
}

function serve(slot: number): void {
  const form = slots.form(slot);
  const chain = form === READ || form === WRITE ? undefined : new Chain(slot, board, line, feed);
  try {
    if (chain === undefined) transfer(slot, form);
    else chain.run(form === LISTED ? (slots.list(slot) as WireCall[]) : askForCalls(slot));
  } catch (error) {
    return line.send({ type: 'end', slot, failed: true }, [...(chain?.results ?? []), error]);
  }
  if (chain === undefined || slots.writeList(slot, chain.results)) board.publish(slot);
  else line.send({ type: 'end', slot, failed: false }, chain.results);
}

function hasWork(): boolean {
  return board.hasOffers() || line.hasMail() || !board.isAvailable(seat);
}

/** Returns whether the last call was slow. */
function serveAll(wasSlow: boolean): boolean {
  let began = now();
  for (let slot; (slot = board.claim(seat)) !== undefined;) {
    // While its calls are quick the thread stays available, so that the caller wakes no other.
    if (wasSlow) {
      board.setAvailable(seat, false);
      board.passOn();
    }
    serve(slot);
    const ended = now();
    if (wasSlow) board.setAvailable(seat, true);
    wasSlow = ended - began > SLOW_MS;
    began = ended;
  }
  return wasSlow;
}

board.setAvailable(seat, true);
line.send({ type: 'ready' });
for (let wasSlow = false; line.readMail(), !line.retired;) {
  wasSlow = serveAll(wasSlow);
  board.setAvailable(seat, true);
  if (!line.retired) line.waitUntil(hasWork);
}
