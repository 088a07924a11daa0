import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { mergeChanges, typedMembers } from '../remote/typed-members.js';
import { isDense, isRecord } from '../wire/plain.js';

type ViewClass = new (buffer: ArrayBufferLike, byteOffset: number, length: number) => ArrayBufferView;

function viewLike(view: ArrayBufferView, buffer: ArrayBufferLike): ArrayBufferView {
  if (Buffer.isBuffer(view)) return Buffer.from(buffer, view.byteOffset, view.length);
  // By its tag, because a subclass's constructor may take other arguments.
  const tag = (view as Uint8Array)[Symbol.toStringTag];
  const View = (globalThis as unknown as Record<string, ViewClass>)[tag];
  return new View(buffer, view.byteOffset, (view as Uint8Array).length ?? view.byteLength);
}

/**
 * The value of a bulk step, with the buffers behind its typed members replaced by shared memory. They are replaced wherever
 * they appear, so whatever was one object, or overlapped, still is or does.
 */
export class SharedCopy {
  readonly value: unknown;
  private readonly regions: [target: Buffer, before: Buffer, after: Buffer][] = [];
  private readonly copies = new Map<unknown, unknown>();

  constructor(original: unknown) {
    for (const { buffer, byteLength } of typedMembers(original)) {
      if (!types.isSharedArrayBuffer(buffer) && byteLength > 0 && !this.copies.has(buffer)) this.share(buffer);
    }
    if (this.regions.length === 0) this.value = original;
    else this.value = ArrayBuffer.isView(original) ? this.copy(original) : this.copyMembers(original as object);
  }

  copyBack(): void {
    for (const region of this.regions) mergeChanges(...region);
  }

  private share(buffer: ArrayBufferLike): void {
    const target = Buffer.from(buffer);
    const after = Buffer.from(new SharedArrayBuffer(target.length));
    target.copy(after);
    this.regions.push([target, Buffer.from(target), after]);
    this.copies.set(buffer, after.buffer);
  }

  /** An object whose members are not known is left as it is, for the clone to copy or refuse. */
  private copy(value: unknown): unknown {
    if (typeof value !== 'object' || value === null || types.isProxy(value)) return value;
    if (this.copies.has(value)) return this.copies.get(value);
    if (ArrayBuffer.isView(value)) {
      const shared = this.copies.get(value.buffer) as SharedArrayBuffer | undefined;
      return shared === undefined ? value : this.remember(value, viewLike(value, shared));
    }
    if (types.isMap(value)) {
      const map = this.remember(value, new Map());
      for (const [key, member] of value) map.set(this.copy(key), this.copy(member));
      return map;
    }
    if (types.isSet(value)) {
      const set = this.remember(value, new Set());
      for (const member of value) set.add(this.copy(member));
      return set;
    }
    const hasPlainMembers = Array.isArray(value) || isRecord(value, Object.getPrototypeOf(value) as object | null);
    return hasPlainMembers ? this.copyMembers(value) : value;
  }

  private copyMembers(original: object): object {
    if (Array.isArray(original) && isDense(original)) {
      const items = this.remember(original, new Array<unknown>(original.length));
      for (let index = 0; index < items.length; index++) items[index] = this.copy(original[index]);
      return items;
    }
    const copy = this.remember(original, Array.isArray(original) ? new Array<unknown>(original.length) : {});
    for (const [key, member] of Object.entries(original)) {
      // Assigning would take the key `__proto__` for the prototype.
      Object.defineProperty(copy, key, { value: this.copy(member), enumerable: true });
    }
    return copy;
  }

  private remember<T>(original: object, copy: T): T {
    this.copies.set(original, copy);
    return copy;
  }
}
