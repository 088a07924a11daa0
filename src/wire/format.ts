// The form in which a value lies in shared memory. Both sides are the same release, so it carries no version.
//
// A value is a tag byte and what the tag calls for. Counts and offsets are 32 bits. Each object takes the next number
// when it first appears, and a later appearance is a REFERENCE to that number, so cycles and aliases survive.
import { Buffer } from 'node:buffer';

export const UNDEFINED = 0;
export const NULL = 1;
export const FALSE = 2;
export const TRUE = 3;
export const INT32 = 4;
export const DOUBLE = 5;
/** Its sign and hexadecimal digits, as a string. Decimal ones would take more than linear time. */
export const BIGINT = 6;
/** A count, then one byte for each unit. */
export const LATIN1 = 7;
/** A count, then two bytes for each unit. Unlike UTF-8, this keeps a lone surrogate. */
export const UTF16 = 8;
export const REFERENCE = 9;
/** A count, then the items. */
export const ARRAY = 10;
/** A count, the keys, then the values. Its keys take the next of the `SHAPES` places, by turns. */
export const RECORD = 11;
/** The place that holds its keys, then the values. */
export const RECORD_AGAIN = 12;
export const MAP = 13;
export const SET = 14;
export const DATE = 15;
/** A count, then the bytes. */
export const ARRAY_BUFFER = 16;
/** Likewise, for a Buffer that takes only its own bytes along. */
export const LONE_BUFFER = 17;
/** The offset, a byte that is an index into `VIEWS`, the length, then the buffer. */
export const VIEW = 18;
/** An index into the objects that travel beside the bytes, through a port. */
export const ATTACHMENT = 19;
/** Its source and its flags, as two strings. */
export const REG_EXP = 20;
/** The number by which both sides know a `SharedArrayBuffer`. */
export const KNOWN_BUFFER = 21;
/** A count, then the items of an array that holds only such numbers, without tags. */
export const INT32S = 22;
export const DOUBLES = 23;
/** This plus its length is the tag of a short Latin-1 string, whose units follow at once. */
export const SHORT_LATIN1 = 32;

export const SHAPES = 16;

/** Up to this length, a loop over the units of a string beats a call into Node. */
export const SHORT_STRING = 32;

export type ViewClass = new (buffer: ArrayBufferLike, byteOffset: number, length: number) => ArrayBufferView;

/** The index of `Buffer`, which is the one that is not made with `new`. */
export const BUFFER_VIEW = 0;

export const VIEWS = [
  Buffer,
  Uint8Array,
  Uint8ClampedArray,
  Int8Array,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigUint64Array,
  BigInt64Array,
  DataView,
] as unknown as readonly ViewClass[];

/** A buffer with the two views through which values are written and read. */
export class Memory {
  readonly view: DataView;
  readonly bytes: Buffer;

  constructor(readonly buffer: ArrayBufferLike) {
    this.view = new DataView(buffer, 0, buffer.byteLength);
    this.bytes = Buffer.from(buffer, 0, buffer.byteLength);
  }

  /** Memory whose bytes are not cleared, for a writer that fills all of it. */
  static allocate(size: number): Memory {
    return new Memory(Buffer.allocUnsafeSlow(size).buffer);
  }

  range(start: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, start, length);
  }
}

/**
 * V8 copies to and from shared memory a word at a time, or a byte at a time if the two ends are not aligned alike.
 * Filling with a pattern as long as the range is a plain `memcpy`, which is 2 to 15 times as fast.
 */
export function copyBytes(source: Uint8Array, target: Buffer, at: number): void {
  if (source.length < 256) target.set(source, at);
  else target.fill(source, at, at + source.length);
}
