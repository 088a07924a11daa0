// Writes a value in the form of format.ts. It takes only what can be rebuilt exactly as structured cloning would, and
// attaches the rest, such as errors, sparse arrays and Node's own objects, for the real clone.
import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { hasOnlyItems, isDense, isRecord, isSameList, isSmallCut } from './kinds.js';
import { Writer } from './writer.js';
import * as format from './format.js';

/** Well within any thread's stack, for the writer and the reader alike. */
const DEEPEST = 400;
/** Keeps every count and offset within 31 bits. */
const MOST_BYTES = 2 ** 30;
/** Up to this many objects, searching a list beats making a Map. */
const FEW_OBJECTS = 8;
/** Up to this many items, it does not pay to look whether they are all numbers. */
const FEW_ITEMS = 16;

const VIEW_BY_TAG = new Map(format.VIEWS.map(({ name }, index) => [name, index]));

/** Thrown for a value that has to be cloned. It is no Error, which would cost a stack trace. */
const REFUSED = Symbol('refused');

/** The Buffers on one block of memory, and the sum of their lengths. */
interface Cuts {
  readonly views: Uint8Array[];
  bytes: number;
}

function overlap(views: Uint8Array[]): boolean {
  views.sort((a, b) => a.byteOffset - b.byteOffset);
  return views.some((view, at) => at > 0 && view.byteOffset < views[at - 1].byteOffset + views[at - 1].length);
}

function tagOfArray(array: readonly unknown[]): number {
  let tag = format.INT32S;
  for (let index = 0; index < array.length; index++) {
    const item = array[index];
    if (typeof item !== 'number') return format.ARRAY;
    if ((item | 0) !== item || (item === 0 && 1 / item < 0)) tag = format.DOUBLES;
  }
  return tag;
}

export interface EncodingOptions {
  /** A value of more bytes may be refused, so that the work on it ends early. */
  readonly limit?: number;
  /** Objects that a port will move, and that are attached instead of copied. */
  readonly moved?: ReadonlySet<object> | undefined;
  /** Gives the number by which the reader can find a shared buffer. One that has none is attached. */
  readonly known?: { numberOf(buffer: SharedArrayBuffer): number | undefined } | undefined;
}

/** One value, written. */
export class Encoding extends Writer {
  /** Objects that are shared, moved or left to the real clone. The reader needs them beside the bytes. */
  attachments: object[] | undefined = undefined;
  /** The objects seen so far, in the order of their numbers. */
  private seen: object[] | Map<object, number> | undefined = undefined;
  private shapes: string[][] | undefined = undefined;
  private shapesWritten = 0;
  /** The Buffers that took only their own bytes along, by the memory that they were cut from. */
  private loneBuffers: Map<ArrayBufferLike, Cuts> | undefined = undefined;

  private constructor(
    memory: format.Memory,
    start: number,
    end: number,
    private readonly options: EncodingOptions,
    /** Memory of which no Buffer may take only its own bytes. */
    private readonly whole: ReadonlySet<ArrayBufferLike> | undefined,
  ) {
    super(memory, start, end, options.limit ?? MOST_BYTES);
  }

  /** Starts writing in the given range. Returns `undefined` if the value has to be cloned instead. */
  static of(
    value: unknown,
    memory: format.Memory,
    start: number,
    end: number,
    options: EncodingOptions,
  ): Encoding | undefined {
    try {
      const first = new Encoding(memory, start, end, options, undefined);
      first.writeValue(value, 0);
      const aliased = first.loneBuffers && first.findAliasedMemory(first.loneBuffers);
      if (aliased === undefined || aliased.size === 0) return first;
      const second = new Encoding(memory, start, end, options, aliased);
      second.writeValue(value, 0);
      return second;
    } catch {
      // If a getter threw, the clone will meet that too, and report it.
      return undefined;
    }
  }

  /** Whether the reader will make a copy of `object` of its own, which a clone of the attachments would not share. */
  rebuilds(object: object): boolean {
    return this.numberOf(object) >= 0 || this.loneBuffers?.has(object as ArrayBufferLike) === true;
  }

  private writeValue(value: unknown, depth: number): void {
    if (typeof value === 'number') {
      if (Object.is(value | 0, value)) this.writeWord(format.INT32, value);
      else this.writeDouble(format.DOUBLE, value);
    } else if (typeof value === 'string') this.writeString(value);
    else if (typeof value === 'boolean') this.writeByte(value ? format.TRUE : format.FALSE);
    else if (value === undefined) this.writeByte(format.UNDEFINED);
    else if (value === null) this.writeByte(format.NULL);
    else if (typeof value === 'object') this.writeObject(value, depth + 1);
    else if (typeof value === 'bigint') this.writeBigInt(value);
    else throw REFUSED;
  }

  private writeBigInt(value: bigint): void {
    this.writeByte(format.BIGINT);
    this.writeString(value.toString(16));
  }

  private writeObject(object: object, depth: number): void {
    const number = this.numberOf(object);
    if (number >= 0) return this.writeWord(format.REFERENCE, number);
    this.giveNumber(object);
    if (this.options.moved?.has(object)) return this.attach(object);
    if (depth > DEEPEST || types.isProxy(object)) throw REFUSED;
    const prototype = Object.getPrototypeOf(object) as object | null;
    if (prototype === Array.prototype && Array.isArray(object)) return this.writeArray(object, depth);
    if (ArrayBuffer.isView(object)) this.writeView(object as Uint8Array, depth);
    else if (isRecord(object, prototype)) this.writeRecord(object, depth);
    else this.writeBuiltIn(object, prototype, depth);
  }

  private writeArray(array: unknown[], depth: number): void {
    const { length } = array;
    const tag = length > FEW_ITEMS ? tagOfArray(array) : format.ARRAY;
    if (!(tag === format.ARRAY ? isDense(array) : hasOnlyItems(array))) return this.attach(array);
    if (tag !== format.ARRAY) return this.writeNumbers(tag, array as number[]);
    this.writeWord(tag, length);
    for (let index = 0; index < length; index++) this.writeValue(array[index], depth);
  }

  private writeRecord(record: object, depth: number): void {
    const keys = Object.keys(record);
    const values = Object.values(record);
    // A getter has deleted a member.
    if (values.length !== keys.length) throw REFUSED;
    // A collection that has been given another prototype looks like an empty record.
    if (keys.length === 0 && (types.isMap(record) || types.isSet(record))) return this.attach(record);
    if (!this.writeKeys(keys)) return this.attach(record);
    for (let index = 0; index < values.length; index++) this.writeValue(values[index], depth);
  }

  /** Returns false, having written nothing, if the reader could not assign them. */
  private writeKeys(keys: string[]): boolean {
    const { shapes } = this;
    for (let place = 0; shapes !== undefined && place < shapes.length; place++) {
      if (isSameList(shapes[place], keys)) return (this.writeWord(format.RECORD_AGAIN, place), true);
    }
    // That key would set the copy's prototype.
    if (keys.includes('__proto__')) return false;
    if (shapes === undefined) this.shapes = [keys];
    else shapes[this.shapesWritten % format.SHAPES] = keys;
    this.shapesWritten++;
    this.writeWord(format.RECORD, keys.length);
    for (let index = 0; index < keys.length; index++) this.writeString(keys[index]);
    return true;
  }

  /** Each getter or method that is used here throws for an object that only borrows the prototype. */
  private writeBuiltIn(object: object, prototype: object | null, depth: number): void {
    if (prototype === Date.prototype) this.writeDouble(format.DATE, Date.prototype.getTime.call(object));
    else if (prototype === Map.prototype) this.writeCollection(format.MAP, object as Map<unknown, unknown>, depth);
    else if (prototype === Set.prototype) this.writeCollection(format.SET, object as Set<unknown>, depth);
    else if (prototype === ArrayBuffer.prototype && !(object as ArrayBuffer).resizable)
      this.writeBytes(
        format.ARRAY_BUFFER,
        new Uint8Array(object as ArrayBuffer, 0, (object as ArrayBuffer).byteLength),
      );
    else if (prototype === RegExp.prototype && types.isRegExp(object)) this.writeRegExp(object);
    else if (types.isSharedArrayBuffer(object)) this.writeShared(object);
    else this.attach(object);
  }

  private writeShared(buffer: SharedArrayBuffer): void {
    const number = this.options.known?.numberOf(buffer);
    if (number === undefined) this.attach(buffer);
    else this.writeWord(format.KNOWN_BUFFER, number);
  }

  private writeRegExp(pattern: RegExp): void {
    // A copy has none of the original's own properties, which could hide these two.
    const { source, flags } = new RegExp(pattern);
    this.writeByte(format.REG_EXP);
    this.writeString(source);
    this.writeString(flags);
  }

  private writeCollection(tag: number, collection: Map<unknown, unknown> | Set<unknown>, depth: number): void {
    let left = collection.size;
    this.writeWord(tag, left);
    collection.forEach((value: unknown, key: unknown) => {
      // A getter has added to it.
      if (left-- === 0) throw REFUSED;
      if (tag === format.MAP) this.writeValue(key, depth);
      this.writeValue(value, depth);
    });
    if (left !== 0) throw REFUSED;
  }

  private writeView(view: Uint8Array, depth: number): void {
    // The tag is that of the built-in class, which is what a clone of a subclass's instance has.
    const tag = view[Symbol.toStringTag];
    const kind = tag === 'Uint8Array' && Buffer.isBuffer(view) ? format.BUFFER_VIEW : VIEW_BY_TAG.get(tag);
    const { buffer, byteOffset, byteLength } = view;
    // Nothing tells whether a view of such memory follows its length.
    const canGrow = (buffer as ArrayBuffer).resizable || (buffer as SharedArrayBuffer).growable;
    if (kind === undefined || canGrow || byteOffset + byteLength > MOST_BYTES) return this.attach(view);
    if (kind === format.BUFFER_VIEW && this.mayGoAlone(view, buffer)) return this.writeLoneBuffer(view, buffer);
    this.writeWord(format.VIEW, byteOffset);
    this.writeWord(kind, types.isDataView(view) ? byteLength : view.length);
    this.writeObject(buffer, depth);
  }

  /** The rest of the block is other people's, and each copy would keep it alive. */
  private mayGoAlone(view: Uint8Array, buffer: ArrayBufferLike): boolean {
    return isSmallCut(view) && !this.options.moved?.has(buffer) && !this.whole?.has(buffer);
  }

  private writeLoneBuffer(view: Uint8Array, buffer: ArrayBufferLike): void {
    const loneBuffers = (this.loneBuffers ??= new Map<ArrayBufferLike, Cuts>());
    let cuts = loneBuffers.get(buffer);
    if (cuts === undefined) loneBuffers.set(buffer, (cuts = { views: [], bytes: 0 }));
    cuts.views.push(view);
    // Past that sum they are sure to overlap, so the value will be written again, and copying more would be wasted.
    if ((cuts.bytes += view.length) <= buffer.byteLength) this.writeBytes(format.LONE_BUFFER, view);
  }

  /** The memory in which a Buffer that went alone shares bytes with another part of the value. */
  private findAliasedMemory(loneBuffers: Map<ArrayBufferLike, Cuts>): Set<ArrayBufferLike> {
    const aliased = new Set<ArrayBufferLike>();
    for (const [buffer, { views }] of loneBuffers) {
      if (this.numberOf(buffer) >= 0 || overlap(views)) aliased.add(buffer);
    }
    return aliased;
  }

  private attach(object: object): void {
    this.writeWord(format.ATTACHMENT, (this.attachments ??= []).push(object) - 1);
  }

  /** -1 for an object that has not appeared yet. */
  private numberOf(object: object): number {
    const { seen } = this;
    return seen === undefined ? -1 : Array.isArray(seen) ? seen.indexOf(object) : (seen.get(object) ?? -1);
  }

  private giveNumber(object: object): void {
    const { seen } = this;
    if (seen === undefined) this.seen = [object];
    else if (!Array.isArray(seen)) seen.set(object, seen.size);
    else if (seen.push(object) > FEW_OBJECTS) this.seen = new Map(seen.map((each, number) => [each, number]));
  }
}
