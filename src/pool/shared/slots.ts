// What the pool keeps in each slot of its shared queue, by byte offset:
//
//    0  the state word                  16  when the task ended, a double
//    4  program << 1 | is a stream      24  the channel of the input, then of the result; and a bit, ACCOMPANIED
//    8  when the task began, a double   25  where that value is
//   26  the last step that has begun     28  whether a handler was stopped before a worker took it
//   29  the value, in at most 1,059 bytes; or a double: a bare number, its block in the arena, or its key if posted
//
// All but byte 28 are plain reads and writes. The shared queue's atomic steps hand the slot from one thread to the
// other, and order them.
import type { Completion } from '../../core/outcome.js';
import { now } from '../../driver/host.js';
import { Arena, NO_BLOCK, type ArenaMemory } from '../../lockfree/arena.js';
import { isBun, isDeno } from '../../threads/runtime.js';
import { STATE_BYTES } from '../../threads/shared-task-queue.js';
import { decode, type KnownBuffers } from '../../wire/decoder.js';
import { Encoding, type EncodingOptions } from '../../wire/encoder.js';
import { Memory } from '../../wire/format.js';
import { isSentAsError } from '../../wire/packed-value.js';

/** Not a power of two, or the heads of all slots would compete for the same few cache sets. */
export const SLOT_BYTES = 1088;

const PROGRAM = STATE_BYTES;
const BEGAN = 8;
const ENDED = 16;
const CHANNEL = 24;
const WHERE = 25;
const STEP = 26;
const STOPPED_EARLY = 28;
const PAYLOAD = 29;

/** The input is an `Accompanied`, which holds part of the caller's environment too. */
const ACCOMPANIED = 0x80;

const IN_SLOT = 0;
const IN_ARENA = 1;
const POSTED = 2;
/** The value is the double that would otherwise be a block or a key. */
const BARE_NUMBER = 3;

/** For each size of block in KiB, how many there are for each `THREADS_PER_SHARE` threads. That is 64 MiB. */
const BLOCKS = [
  [4, 1024],
  [16, 256],
  [64, 128],
  [256, 64],
  [1024, 16],
  [4096, 4],
];
const THREADS_PER_SHARE = 8;
const MOST_SHARES = 8;
/** So that a buffer of a round size still fits its block, with its tags and a few small members beside it. */
const BLOCK_SLACK = 256;

export function allocateArena(threads: number): ArenaMemory {
  const shares = Math.min(Math.ceil(threads / THREADS_PER_SHARE), MOST_SHARES);
  return Arena.allocate(BLOCKS.map(([kib, count]) => ({ bytes: kib * 1024 + BLOCK_SLACK, count: count * shares })));
}

// On Bun and Deno `hrtime` counts from the start of the thread that asks, so only the time of day is common to all.
const clockOffset = isBun || isDeno ? performance.timeOrigin : Number(process.hrtime.bigint()) / 1e6 - now();

/** Milliseconds on a clock that all threads share. */
export function sharedNow(): number {
  return now() + clockOffset;
}

export class Slots {
  private readonly slab: Memory;
  private readonly view: DataView;
  private readonly blocks: Memory;

  constructor(
    slab: SharedArrayBuffer,
    readonly arena: Arena,
  ) {
    this.slab = new Memory(slab);
    this.view = this.slab.view;
    this.blocks = new Memory(arena.memory.blocks);
  }

  /** The commonest small value needs no encoder. Returns false for any other. */
  storeIfNumber(slot: number, value: unknown): boolean {
    if (typeof value === 'number') this.point(slot, BARE_NUMBER, value);
    return typeof value === 'number';
  }

  /** Begins to write a value to a slot that holds no block. Follow it with `store`, or send the value some other way. */
  encode(
    slot: number,
    value: unknown,
    moved: readonly object[] | undefined,
    known?: EncodingOptions['known'],
  ): Encoding | undefined {
    if (isSentAsError(value)) return undefined;
    const base = slot * SLOT_BYTES;
    return Encoding.of(value, this.slab, base + PAYLOAD, base + SLOT_BYTES, { moved: moved && new Set(moved), known });
  }

  /** Whether shared memory can hold the value when it has room. */
  couldStore(encoding: Encoding): boolean {
    return encoding.attachments === undefined && encoding.size <= this.arena.largestBlock;
  }

  /** Returns false if shared memory cannot hold the value, or has no room for it now. */
  store(slot: number, encoding: Encoding): boolean {
    if (!this.couldStore(encoding)) return false;
    this.view.setUint8(slot * SLOT_BYTES + WHERE, IN_SLOT);
    if (encoding.isInPlace) return true;
    const block = this.arena.take(encoding.size, slot);
    if (block === NO_BLOCK) return false;
    encoding.moveTo(this.blocks, this.arena.offsetOf(block));
    this.point(slot, IN_ARENA, block);
    return true;
  }

  writeKey(slot: number, key: number): void {
    this.point(slot, POSTED, key);
  }

  /** `undefined` if the value is in shared memory. */
  key(slot: number): number | undefined {
    return this.where(slot) === POSTED ? this.pointer(slot) : undefined;
  }

  /** Reads a value that is in shared memory. */
  value(slot: number, known?: KnownBuffers): unknown {
    const where = this.where(slot);
    if (where === IN_SLOT) return decode(this.slab, slot * SLOT_BYTES + PAYLOAD, undefined, known);
    const number = this.pointer(slot);
    // As an integer where it is one, or V8 would box it, and treat the user's arithmetic on it as floating point.
    if (where === BARE_NUMBER) return Object.is(number | 0, number) ? number | 0 : number;
    return decode(this.blocks, this.arena.offsetOf(number), undefined, known);
  }

  /** Gives back the slot's block, if it has one. */
  clear(slot: number): void {
    if (this.where(slot) !== IN_ARENA) return;
    this.arena.release(this.pointer(slot), slot);
    this.view.setUint8(slot * SLOT_BYTES + WHERE, IN_SLOT);
  }

  writeChannel(slot: number, channel: Completion, isAccompanied = false): void {
    this.view.setUint8(slot * SLOT_BYTES + CHANNEL, isAccompanied ? channel | ACCOMPANIED : channel);
  }

  channel(slot: number): Completion {
    return (this.view.getUint8(slot * SLOT_BYTES + CHANNEL) & ~ACCOMPANIED) as Completion;
  }

  isAccompanied(slot: number): boolean {
    return this.view.getUint8(slot * SLOT_BYTES + CHANNEL) >= ACCOMPANIED;
  }

  writeProgram(slot: number, program: number, isStream: boolean): void {
    this.view.setInt32(slot * SLOT_BYTES + PROGRAM, (program << 1) | (isStream ? 1 : 0), true);
  }

  program(slot: number): number {
    return this.view.getInt32(slot * SLOT_BYTES + PROGRAM, true) >> 1;
  }

  isStream(slot: number): boolean {
    return (this.view.getInt32(slot * SLOT_BYTES + PROGRAM, true) & 1) === 1;
  }

  writeStep(slot: number, index: number): void {
    this.view.setUint16(slot * SLOT_BYTES + STEP, index, true);
  }

  step(slot: number): number {
    return this.view.getUint16(slot * SLOT_BYTES + STEP, true);
  }

  writeStopped(slot: number, isStopped: boolean): void {
    Atomics.store(this.slab.bytes, slot * SLOT_BYTES + STOPPED_EARLY, Number(isStopped));
  }

  isStopped(slot: number): boolean {
    return Atomics.load(this.slab.bytes, slot * SLOT_BYTES + STOPPED_EARLY) === 1;
  }

  writeTimes(slot: number, began: number, ended: number): void {
    this.view.setFloat64(slot * SLOT_BYTES + BEGAN, began, true);
    this.view.setFloat64(slot * SLOT_BYTES + ENDED, ended, true);
  }

  began(slot: number): number {
    return this.view.getFloat64(slot * SLOT_BYTES + BEGAN, true);
  }

  ended(slot: number): number {
    return this.view.getFloat64(slot * SLOT_BYTES + ENDED, true);
  }

  private where(slot: number): number {
    return this.view.getUint8(slot * SLOT_BYTES + WHERE);
  }

  private pointer(slot: number): number {
    return this.view.getFloat64(slot * SLOT_BYTES + PAYLOAD, true);
  }

  /** The pointer comes first, so that a thread that is killed in between leaves no mark without one. */
  private point(slot: number, where: number, pointer: number): void {
    this.view.setFloat64(slot * SLOT_BYTES + PAYLOAD, pointer, true);
    this.view.setUint8(slot * SLOT_BYTES + WHERE, where);
  }
}
