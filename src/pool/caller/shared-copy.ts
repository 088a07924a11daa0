import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { hostGlobal } from '../../driver/realm.js';
import { mergeChanges, typedMembers } from '../../program/typed-members.js';
import { isError } from '../../wire/error-form.js';
import { copyBytes, type ViewClass } from '../../wire/format.js';
import { isDense, isSmallCut } from '../../wire/kinds.js';
import { cannotCross, pack, unpack } from '../../wire/packed-value.js';

function viewLike(view: ArrayBufferView, buffer: ArrayBufferLike): ArrayBufferView {
  if (Buffer.isBuffer(view)) return Buffer.from(buffer, view.byteOffset, view.length);
  // By its tag, because a subclass's constructor may take other arguments.
  const tag = (view as Uint8Array)[Symbol.toStringTag];
  const View = (globalThis as unknown as Record<string, ViewClass>)[tag];
  return new View(buffer, view.byteOffset, (view as Uint8Array).length ?? view.byteLength);
}

function overlaps(first: ArrayBufferView, second: ArrayBufferView): boolean {
  const end = ({ byteOffset, byteLength }: ArrayBufferView): number => byteOffset + byteLength;
  return first.byteOffset < end(second) && second.byteOffset < end(first);
}

/** One buffer behind typed members. */
interface Region {
  readonly target: Buffer;
  readonly before: Buffer;
  readonly after: Buffer;
  readonly members: ArrayBufferView[];
}

const MOST_KEPT_BYTES = 64 * 1024 * 1024;

/**
 * The copies that a pool's last bulk step made, for a loop over the same arrays. Each serves only its own original again,
 * so a view that a callback has kept never shows another array's data.
 */
export class LastCopies {
  private byOriginal = new WeakMap<ArrayBufferLike, ArrayBufferLike>();

  take(original: ArrayBufferLike): ArrayBufferLike | undefined {
    const copy = this.byOriginal.get(original);
    this.byOriginal.delete(original);
    return copy?.byteLength === original.byteLength ? copy : undefined;
  }

  keep(regions: readonly Region[]): void {
    const fits = regions.reduce((bytes, { after }) => bytes + after.length, 0) <= MOST_KEPT_BYTES;
    this.byOriginal = new WeakMap(fits ? regions.map(({ target, after }) => [target.buffer, after.buffer]) : []);
  }
}

/**
 * The value of a bulk step, with the buffers behind its typed members replaced by shared memory. It is a real clone in which
 * they are replaced wherever they appear, so whatever was one object, or overlapped, still is or does.
 */
export class SharedCopy {
  readonly value: unknown;
  /** The shared memory that no earlier step had. */
  readonly newBuffers: ArrayBufferLike[] = [];
  /** By the clone's buffer, which also serves as the record of what was there before. */
  private readonly regions = new Map<unknown, Region>();
  private readonly replacements = new Map<object, object>();
  /** The clone's objects. The search takes in what it adds. */
  private readonly found = new Set<object>();

  constructor(
    original: unknown,
    private readonly last: LastCopies,
  ) {
    const members = typedMembers(original).filter(
      (view) => !types.isSharedArrayBuffer(view.buffer) && view.byteLength > 0,
    );
    this.value = members.length === 0 ? original : this.share(original, members);
  }

  copyBack(): void {
    for (const { target, before, after } of this.regions.values()) mergeChanges(target, before, after);
  }

  /** Only once every task of the step has ended with a value. A killed worker may still write to the copies. */
  keepForNextStep(): void {
    if (this.regions.size > 0) this.last.keep([...this.regions.values()]);
  }

  private share(original: unknown, members: ArrayBufferView[]): unknown {
    let clone: unknown, clonedMembers: ArrayBufferView[];
    try {
      [clone, clonedMembers] = unpack(hostGlobal().structuredClone(pack([original, members]))) as [
        unknown,
        ArrayBufferView[],
      ];
    } catch (cause) {
      throw cannotCross("WorkerPool: the task's input", cause);
    }
    clonedMembers.forEach((member, index) => this.addMember(member, members[index].buffer));
    const value = this.replace(clone);
    for (const object of this.found) this.replaceMembers(object);
    return value;
  }

  private addMember(member: ArrayBufferView, target: ArrayBufferLike): void {
    const { buffer } = member;
    if (!this.regions.has(buffer)) {
      const spare = this.last.take(target);
      const [before, after] = [Buffer.from(buffer), Buffer.from(spare ?? new SharedArrayBuffer(buffer.byteLength))];
      if (spare === undefined) this.newBuffers.push(after.buffer);
      copyBytes(before, after, 0);
      this.regions.set(buffer, { target: Buffer.from(target), before, after, members: [] });
      this.replacements.set(buffer, after.buffer);
    }
    const region = this.regions.get(buffer)!;
    region.members.push(member);
    this.replacements.set(member, viewLike(member, region.after.buffer));
  }

  private replace(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (this.replacements.has(value)) return this.replacements.get(value);
    if (!ArrayBuffer.isView(value)) return (this.found.add(value), value);
    const region = this.regions.get(value.buffer);
    // Two Buffers that Node happened to cut from one block have nothing to do with each other.
    const isNeighbour =
      Buffer.isBuffer(value) && isSmallCut(value) && !region?.members.some((member) => overlaps(member, value));
    const view = region === undefined || isNeighbour ? value : viewLike(value, region.after.buffer);
    this.replacements.set(value, view);
    return view;
  }

  private replaceMembers(object: object): void {
    if (types.isMap(object) || types.isSet(object)) {
      // A key cannot be changed in place, so all go in afresh, in their order.
      const entries = [...object.entries()] as [unknown, unknown][];
      object.clear();
      for (const [key, member] of entries) {
        if (types.isMap(object)) object.set(this.replace(key), this.replace(member));
        else object.add(this.replace(member));
      }
      return;
    }
    const hasOnlyItems = Array.isArray(object) && isDense(object);
    const keys = hasOnlyItems
      ? object.keys()
      : isError(object)
        ? Object.getOwnPropertyNames(object)
        : Object.keys(object);
    const members = object as Record<string | number, unknown>;
    for (const key of keys) {
      const replacement = this.replace(members[key]);
      if (!Object.is(replacement, members[key])) members[key] = replacement;
    }
  }
}
