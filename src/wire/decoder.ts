// Rebuilds a value from the form of format.ts. The result shares no memory with the bytes, which may be reused at once.
import { Buffer } from 'node:buffer';
import * as format from './format.js';

const KEY_CACHE_SIZE = 256;
/**
 * V8 turns an object that is assigned more keys than this into a hash table, four times the size, unless it has met an object
 * of that shape. Defining the keys is slower, but makes the shape known.
 */
const MOST_ASSIGNED_KEYS = 16;
/** Past this many it makes a hash table either way. */
const MOST_SHAPED_KEYS = 1000;
const NO_KEYS: readonly string[] = [];

/** A key that has been used once is already interned, which is most of the cost of building an object. */
const knownKeys = new Array<string>(KEY_CACHE_SIZE).fill('');
/** For each length of a short string, a list to gather its units in. Joining them one by one would give a rope. */
const unitLists = Array.from({ length: format.SHORT_STRING + 1 }, (_, length) => new Array<number>(length).fill(0));

function parseBigInt(digits: string): bigint {
  return digits.startsWith('-') ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
}

function define(record: object, key: string, value: unknown): void {
  Object.defineProperty(record, key, { value, writable: true, enumerable: true, configurable: true });
}

// These two are apart because V8 remembers for each `new Array` what kind of items it has had to hold.

function readInt32s(view: DataView, at: number, length: number): number[] {
  const numbers = new Array<number>(length);
  for (let index = 0; index < length; index++) numbers[index] = view.getInt32(at + 4 * index, true);
  return numbers;
}

function readDoubles(view: DataView, at: number, length: number): number[] {
  const numbers = new Array<number>(length);
  for (let index = 0; index < length; index++) numbers[index] = view.getFloat64(at + 8 * index, true);
  return numbers;
}

export interface KnownBuffers {
  get(number: number): SharedArrayBuffer;
}

class Decoder {
  private readonly objects: unknown[] = [];
  /** It starts with one place, since most small values have one shape, and an empty list would grow to seventeen. */
  private readonly shapes: (readonly string[])[] = [NO_KEYS];
  private shapesRead = 0;

  constructor(
    private readonly memory: format.Memory,
    private position: number,
    private readonly attachments: readonly object[] | undefined,
    private readonly known: KnownBuffers | undefined,
  ) {}

  readValue(): unknown {
    const { view } = this.memory;
    const tag = view.getUint8(this.position++);
    if (tag >= format.SHORT_LATIN1) return this.readShortString(tag - format.SHORT_LATIN1);
    if (tag <= format.TRUE)
      return tag === format.UNDEFINED ? undefined : tag === format.NULL ? null : tag === format.TRUE;
    if (tag === format.DOUBLE) return view.getFloat64(this.skip(8), true);
    if (tag === format.DATE) return this.number(new Date(view.getFloat64(this.skip(8), true)));
    if (tag === format.BIGINT) return parseBigInt(this.readValue() as string);
    if (tag === format.REG_EXP) return this.number(new RegExp(this.readValue() as string, this.readValue() as string));
    const word = view.getInt32(this.skip(4), true);
    switch (tag) {
      case format.INT32:
        return word;
      case format.LATIN1:
        return this.memory.bytes.toString('latin1', this.skip(word), this.position);
      case format.UTF16:
        return this.memory.bytes.toString('utf16le', this.skip(2 * word), this.position);
      case format.REFERENCE:
        return this.objects[word];
      case format.ARRAY:
        return this.readArray(word);
      case format.INT32S:
        return this.number(readInt32s(view, this.skip(4 * word), word));
      case format.DOUBLES:
        return this.number(readDoubles(view, this.skip(8 * word), word));
      case format.RECORD:
        return this.readRecord(this.readKeys(word), word > MOST_ASSIGNED_KEYS && word <= MOST_SHAPED_KEYS);
      case format.RECORD_AGAIN:
        return this.readRecord(this.shapes[word], false);
      case format.MAP:
        return this.readMap(word);
      case format.SET:
        return this.readSet(word);
      case format.ARRAY_BUFFER:
        return this.number(this.readBytes(word).buffer);
      case format.LONE_BUFFER:
        return this.number(this.readBytes(word));
      case format.VIEW:
        return this.readView(word);
      case format.KNOWN_BUFFER:
        return this.number(this.known!.get(word));
      default:
        return this.number(this.attachments![word]);
    }
  }

  private skip(size: number): number {
    return (this.position += size) - size;
  }

  /** Gives an object the next number. That comes before its members are read, for they may refer to it. */
  private number<T>(object: T): T {
    this.objects.push(object);
    return object;
  }

  private readShortString(length: number): string {
    const { view } = this.memory;
    const at = this.skip(length);
    const units = unitLists[length];
    for (let index = 0; index < length; index++) units[index] = view.getUint8(at + index);
    return String.fromCharCode.apply(undefined, units);
  }

  private readArray(length: number): unknown[] {
    const array = this.number(new Array<unknown>(length));
    for (let index = 0; index < length; index++) array[index] = this.readValue();
    return array;
  }

  private readKeys(count: number): string[] {
    const keys = new Array<string>(count);
    for (let index = 0; index < count; index++) keys[index] = this.readKey();
    return (this.shapes[this.shapesRead++ % format.SHAPES] = keys);
  }

  private readKey(): string {
    const { view } = this.memory;
    const length = view.getUint8(this.position) - format.SHORT_LATIN1;
    if (length < 0) return this.readValue() as string;
    const at = this.position + 1;
    // Three of its units tell most keys apart, and the comparison below has to read them all anyway.
    const sample = view.getUint8(at) * 31 + view.getUint8(at + (length >> 1)) * 7 + view.getUint8(at + length - 1) * 13;
    const hash = (sample + length) & (KEY_CACHE_SIZE - 1);
    const known = knownKeys[hash];
    let same = known.length === length;
    for (let index = 0; same && index < length; index++) same = known.charCodeAt(index) === view.getUint8(at + index);
    if (!same) return (knownKeys[hash] = this.readValue() as string);
    this.skip(1 + length);
    return known;
  }

  private readRecord(keys: readonly string[], defines: boolean): object {
    const record = this.number<Record<string, unknown>>({});
    for (let index = 0; index < keys.length; index++) {
      const value = this.readValue();
      try {
        if (defines) define(record, keys[index], value);
        else record[keys[index]] = value;
      } catch {
        // A key such as `constructor` cannot be assigned once Object.prototype is frozen.
        define(record, keys[index], value);
      }
    }
    return record;
  }

  private readMap(size: number): Map<unknown, unknown> {
    const map = this.number(new Map<unknown, unknown>());
    for (let index = 0; index < size; index++) map.set(this.readValue(), this.readValue());
    return map;
  }

  private readSet(size: number): Set<unknown> {
    const set = this.number(new Set<unknown>());
    for (let index = 0; index < size; index++) set.add(this.readValue());
    return set;
  }

  private readBytes(length: number): Buffer {
    const copy = Buffer.allocUnsafeSlow(length);
    format.copyBytes(this.memory.range(this.skip(length), length), copy, 0);
    return copy;
  }

  private readView(byteOffset: number): ArrayBufferView {
    const { view } = this.memory;
    const kind = view.getUint8(this.skip(1));
    const length = view.getInt32(this.skip(4), true);
    // The view was numbered before its buffer, but can only be made after it.
    const number = this.objects.push(undefined) - 1;
    const buffer = this.readValue() as ArrayBufferLike;
    const made =
      kind === format.BUFFER_VIEW
        ? Buffer.from(buffer, byteOffset, length)
        : new format.VIEWS[kind](buffer, byteOffset, length);
    return (this.objects[number] = made);
  }
}

export function decode(
  memory: format.Memory,
  start: number,
  attachments?: readonly object[],
  known?: KnownBuffers,
): unknown {
  return new Decoder(memory, start, attachments, known).readValue();
}
