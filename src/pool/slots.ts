// What the pool keeps in each slot of its board, by byte offset:
//
//    0  the board's state word          16  when the task ended, a double
//    4  program << 1 | is a stream      24  the channel of the input, then of the result
//    8  when the task began, a double   25  whether that value is here or takes the side path
//   26  the value, in at most 1,062 bytes
//
// These are plain reads and writes. The board's atomic steps hand the slot from one thread to the other, and order them.
import type { Completion } from '../core/outcome.js';
import { now } from '../driver/host.js';
import { STATE_BYTES } from '../lockfree/board.js';
import { InlineCodec } from '../remote/inline-codec.js';
import { transferListOf } from '../remote/transfer.js';

/** Not a power of two, or the heads of all slots would compete for the same few cache sets. */
export const SLOT_BYTES = 1088;

const PROGRAM = STATE_BYTES;
const BEGAN = 8;
const ENDED = 16;
const CHANNEL = 24;
const IS_INLINE = 25;
const PAYLOAD = 26;

const clockOffset = Number(process.hrtime.bigint()) / 1e6 - now();

/** Milliseconds on a clock that all threads share. */
export function sharedNow(): number {
  return now() + clockOffset;
}

export class Slots {
  private readonly view: DataView;
  private readonly codec: InlineCodec;

  constructor(slab: SharedArrayBuffer) {
    this.view = new DataView(slab);
    this.codec = new InlineCodec(slab);
  }

  /** Returns false if the value has to take the side path. */
  writeOutcome(slot: number, channel: Completion, value: unknown): boolean {
    const base = slot * SLOT_BYTES;
    const isInline = transferListOf(value) === undefined && this.codec.write(value, base + PAYLOAD, base + SLOT_BYTES);
    this.view.setUint8(base + CHANNEL, channel);
    this.view.setUint8(base + IS_INLINE, isInline ? 1 : 0);
    return isInline;
  }

  channel(slot: number): Completion {
    return this.view.getUint8(slot * SLOT_BYTES + CHANNEL) as Completion;
  }

  isInline(slot: number): boolean {
    return this.view.getUint8(slot * SLOT_BYTES + IS_INLINE) === 1;
  }

  value(slot: number): unknown {
    return this.codec.read(slot * SLOT_BYTES + PAYLOAD);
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
}
