// Writes small plain values straight into shared memory. It takes only what it can rebuild exactly as structured
// cloning would, and refuses the rest, which then takes the side path.
//
// Layout: a tag byte, then for a number its 4 or 8 bytes; for a string or a byte array a 16-bit length and the units;
// for an array or an object a 16-bit count and the members, each after its key in an object.
import { Buffer } from 'node:buffer';
import { types } from 'node:util';

const UNDEFINED = 0;
const NULL = 1;
const FALSE = 2;
const TRUE = 3;
const INT32 = 4;
const DOUBLE = 5;
const LATIN1 = 6;
const UTF16 = 7;
const BYTES = 8;
const BUFFER = 9;
const ARRAY = 10;
const OBJECT = 11;

/** Bounds both the recursion and the search for an object that appears twice. */
const MOST_OBJECTS = 64;
/** Up to this length a loop beats a call into Node. */
const SHORT_STRING = 24;
const KEY_CACHE_SIZE = 256;

export class InlineCodec {
  private readonly view: DataView;
  private readonly bytes: Buffer;
  private position = 0;
  private end = 0;
  private readonly seen: unknown[] = [];
  /** A key that has been used once is already interned, which is most of the cost of building an object. */
  private readonly keys = new Array<string>(KEY_CACHE_SIZE).fill('');

  constructor(memory: SharedArrayBuffer) {
    this.view = new DataView(memory);
    this.bytes = Buffer.from(memory);
  }

  /** Returns false if the value is not plain, or does not fit between the offsets, which are less than 64 KiB apart. */
  write(value: unknown, start: number, end: number): boolean {
    if (typeof value === 'object' && value !== null) return this.writeObjectGraph(value, start, end);
    this.position = start;
    this.end = end;
    return this.writeValue(value);
  }

  read(start: number): unknown {
    this.position = start;
    return this.readValue();
  }

  private writeObjectGraph(value: object, start: number, end: number): boolean {
    // A getter has submitted a task of its own in the middle of a write.
    if (this.seen.length > 0) return false;
    this.position = start;
    this.end = end;
    try {
      return this.writeValue(value) && this.end === end;
    } catch {
      // A getter threw. The side path will meet that too, and report it.
      return false;
    } finally {
      while (this.seen.length > 0) this.seen.pop();
    }
  }

  /** Writes a tag, and returns the offset of the `size` bytes after it, or -1 if they do not fit. */
  private open(tag: number, size: number): number {
    const at = this.position + 1;
    if (at + size > this.end) return -1;
    this.view.setUint8(at - 1, tag);
    this.position = at + size;
    return at;
  }

  private openCounted(tag: number, count: number, size: number): number {
    const at = this.open(tag, 2 + size);
    if (at < 0) return -1;
    this.view.setUint16(at, count, true);
    return at + 2;
  }

  private writeValue(value: unknown): boolean {
    if (typeof value === 'number') {
      const isInt32 = Object.is(value | 0, value);
      const at = isInt32 ? this.open(INT32, 4) : this.open(DOUBLE, 8);
      if (at < 0) return false;
      if (isInt32) this.view.setInt32(at, value, true);
      else this.view.setFloat64(at, value, true);
      return true;
    }
    if (typeof value === 'string') return this.writeString(value);
    if (typeof value === 'boolean') return this.open(value ? TRUE : FALSE, 0) >= 0;
    if (value === undefined || value === null) return this.open(value === null ? NULL : UNDEFINED, 0) >= 0;
    return typeof value === 'object' && this.isFirstSight(value) && this.writeObject(value);
  }

  private isFirstSight(object: object): boolean {
    return !this.seen.includes(object) && this.seen.push(object) <= MOST_OBJECTS;
  }

  private writeString(text: string): boolean {
    const { view, position } = this;
    const { length } = text;
    let at = this.openCounted(LATIN1, length, length);
    if (at < 0) return false;
    let all = 0;
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index);
      all |= unit;
      view.setUint8(at + index, unit);
    }
    if (all < 256) return true;
    this.position = position;
    at = this.openCounted(UTF16, length, 2 * length);
    if (at < 0) return false;
    for (let index = 0; index < length; index++) view.setUint16(at + 2 * index, text.charCodeAt(index), true);
    return true;
  }

  private writeObject(object: object): boolean {
    if (types.isProxy(object)) return false;
    const prototype: unknown = Object.getPrototypeOf(object);
    if (prototype === Object.prototype) return this.writeRecord(object as Record<string, unknown>);
    if (prototype === Array.prototype) return Array.isArray(object) && this.writeArray(object);
    if (prototype !== Buffer.prototype && prototype !== Uint8Array.prototype) return false;
    const { buffer, length } = object as Uint8Array;
    // Shared memory has to stay shared, and a clone keeps the whole buffer behind a plain view.
    if (!(buffer instanceof ArrayBuffer) || buffer.resizable || length === 0) return false;
    const isBuffer = prototype === Buffer.prototype;
    const isWhole = length === buffer.byteLength;
    if (isWhole ? !this.isFirstSight(buffer) : !isBuffer) return false;
    const at = this.openCounted(isBuffer ? BUFFER : BYTES, length, length);
    if (at >= 0) this.bytes.set(object as Uint8Array, at);
    return at >= 0;
  }

  private writeArray(array: unknown[]): boolean {
    const { length } = array;
    if (length > this.end - this.position || Object.keys(array).length !== length) return false;
    if (this.openCounted(ARRAY, length, 0) < 0) return false;
    for (let index = 0; index < length; index++) {
      const item = array[index];
      if ((item === undefined && !(index in array)) || !this.writeValue(item)) return false;
    }
    return true;
  }

  private writeRecord(record: Record<string, unknown>): boolean {
    const keys = Object.keys(record);
    if (this.openCounted(OBJECT, keys.length, 0) < 0) return false;
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index];
      // Assigning that key would set the copy's prototype.
      if (key === '__proto__' || !this.writeString(key) || !this.writeValue(record[key])) return false;
    }
    return true;
  }

  private readValue(): unknown {
    const { view } = this;
    const tag = view.getUint8(this.position++);
    if (tag <= TRUE) return tag === UNDEFINED ? undefined : tag === NULL ? null : tag === TRUE;
    if (tag === INT32) return view.getInt32(this.skip(4), true);
    if (tag === DOUBLE) return view.getFloat64(this.skip(8), true);
    const count = view.getUint16(this.skip(2), true);
    if (tag === LATIN1) return this.readLatin1(this.skip(count), count);
    if (tag === UTF16) return this.bytes.toString('utf16le', this.skip(2 * count), this.position);
    if (tag === ARRAY) {
      const array: unknown[] = [];
      while (array.length < count) array.push(this.readValue());
      return array;
    }
    if (tag === OBJECT) {
      const record: Record<string, unknown> = {};
      for (let index = 0; index < count; index++) record[this.readKey()] = this.readValue();
      return record;
    }
    const copy = tag === BUFFER ? Buffer.alloc(count) : new Uint8Array(count);
    copy.set(new Uint8Array(view.buffer, this.skip(count), count));
    return copy;
  }

  private skip(size: number): number {
    return (this.position += size) - size;
  }

  private readLatin1(at: number, length: number): string {
    if (length > SHORT_STRING) return this.bytes.toString('latin1', at, at + length);
    let text = '';
    for (let index = 0; index < length; index++) text += String.fromCharCode(this.view.getUint8(at + index));
    return text;
  }

  private readKey(): string {
    const { view, position } = this;
    if (view.getUint8(position) !== LATIN1) return this.readValue() as string;
    const length = view.getUint16(position + 1, true);
    const at = this.skip(3 + length) + 3;
    let hash = length;
    for (let index = 0; index < length; index++) hash = (hash * 31 + view.getUint8(at + index)) % KEY_CACHE_SIZE;
    const cached = this.keys[hash];
    let same = cached.length === length;
    for (let index = 0; same && index < length; index++) same = cached.charCodeAt(index) === view.getUint8(at + index);
    return same ? cached : (this.keys[hash] = this.readLatin1(at, length));
  }
}
