// What an I/O queue keeps in each slot, by byte offset:
//
//    0  the state word             16  the length, then the count     64  calls, then results, in 4 KiB
//    4  the form                   24  the position, a double       4160  bytes on their way to or from a file
//    8  the descriptor             32  the offset, a double
//   12  the region
//
// These are plain reads and writes. The shared queue's atomic steps hand the slot from one thread to the other, and
// order them.
import { decode } from '../../wire/decoder.js';
import { Encoding } from '../../wire/encoder.js';
import { Memory } from '../../wire/format.js';

/** A lone read or write, which is all in the first cache line of the slot. */
export const READ = 0;
export const WRITE = 1;
/** Calls, or their results, in the codec's form. */
export const LISTED = 2;
/** Calls that did not fit, and that the thread has to ask for. */
export const UNLISTED = 3;
/** Results, and after them the parts of a system call's error. */
export const FAILED = 4;
/** A lone call on a path, which is there as UTF-8. The result is a row of doubles. Both take the place of a list. */
export const STAT = 5;
export const LSTAT = 6;

const FORM = 4;
const FD = 8;
const REGION = 12;
const LENGTH = 16;
const POSITION = 24;
const OFFSET = 32;
const LIST = 64;
const DATA = LIST + 4096;

/** Pages that are never used cost nothing, but a very large ring should not reserve gigabytes. */
export function slotBytesFor(entries: number): number {
  return DATA + (entries <= 1024 ? 64 : 8) * 1024;
}

const LIST_OPTIONS = { limit: DATA - LIST };

export class Slots {
  readonly dataBytes: number;
  private readonly view: DataView;
  readonly memory: Memory;

  constructor(
    slab: SharedArrayBuffer,
    private readonly slotBytes: number,
  ) {
    this.dataBytes = slotBytes - DATA;
    this.memory = new Memory(slab);
    this.view = this.memory.view;
  }

  dataOffset(slot: number): number {
    return slot * this.slotBytes + DATA;
  }

  writeTransfer(
    slot: number,
    form: number,
    fd: number,
    position: number,
    region: number,
    offset: number,
    length: number,
  ): void {
    const { view } = this;
    const base = slot * this.slotBytes;
    view.setInt32(base + FORM, form, true);
    view.setInt32(base + FD, fd, true);
    view.setInt32(base + REGION, region, true);
    view.setInt32(base + LENGTH, length, true);
    view.setFloat64(base + POSITION, position, true);
    view.setFloat64(base + OFFSET, offset, true);
  }

  /** Returns false if the list does not fit, or is not plain. */
  writeList(slot: number, list: readonly unknown[], form = LISTED): boolean {
    const base = slot * this.slotBytes;
    const encoding = Encoding.of(list, this.memory, base + LIST, base + DATA, LIST_OPTIONS);
    const fits = encoding !== undefined && encoding.isInPlace && encoding.attachments === undefined;
    this.view.setInt32(base + FORM, fits ? form : UNLISTED, true);
    return fits;
  }

  list(slot: number): unknown[] {
    return decode(this.memory, slot * this.slotBytes + LIST) as unknown[];
  }

  /** Returns false if it might not fit. */
  writePath(slot: number, form: number, path: string): boolean {
    if (3 * path.length > DATA - LIST) return false;
    this.view.setInt32(slot * this.slotBytes + FORM, form, true);
    this.writeCount(slot, this.memory.bytes.write(path, slot * this.slotBytes + LIST));
    return true;
  }

  path(slot: number): string {
    const start = slot * this.slotBytes + LIST;
    return this.memory.bytes.toString('utf8', start, start + this.length(slot));
  }

  writeNumbers(slot: number, numbers: readonly number[]): void {
    const start = slot * this.slotBytes + LIST;
    for (let index = 0; index < numbers.length; index++) this.view.setFloat64(start + 8 * index, numbers[index], true);
    this.writeCount(slot, numbers.length);
  }

  numbers(slot: number): number[] {
    const start = slot * this.slotBytes + LIST;
    const numbers = new Array<number>(this.length(slot));
    for (let index = 0; index < numbers.length; index++) numbers[index] = this.view.getFloat64(start + 8 * index, true);
    return numbers;
  }

  writeCount(slot: number, count: number): void {
    this.view.setInt32(slot * this.slotBytes + LENGTH, count, true);
  }

  form(slot: number): number {
    return this.view.getInt32(slot * this.slotBytes + FORM, true);
  }

  fd(slot: number): number {
    return this.view.getInt32(slot * this.slotBytes + FD, true);
  }

  region(slot: number): number {
    return this.view.getInt32(slot * this.slotBytes + REGION, true);
  }

  length(slot: number): number {
    return this.view.getInt32(slot * this.slotBytes + LENGTH, true);
  }

  position(slot: number): number {
    return this.view.getFloat64(slot * this.slotBytes + POSITION, true);
  }

  offset(slot: number): number {
    return this.view.getFloat64(slot * this.slotBytes + OFFSET, true);
  }
}
