// The typed arrays that a remote bulk step may write to: the value itself, or its direct members.
import { Buffer } from 'node:buffer';

type ViewClass = new (buffer: ArrayBufferLike, byteOffset: number, length: number) => ArrayBufferView;

const BLOCK = 4096;

export function bytesOf(view: ArrayBufferView): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.byteLength);
}

function hasMembers(value: unknown): value is Record<string, unknown> {
  return Array.isArray(value) || Object.prototype.toString.call(value) === '[object Object]';
}

export function typedMembers(value: unknown): ArrayBufferView[] {
  if (ArrayBuffer.isView(value)) return [value];
  return hasMembers(value) ? Object.values(value).filter((member) => ArrayBuffer.isView(member)) : [];
}

/**
 * Writes to `target` the bytes in which `after` differs from `before`. Only those, so that what others have written to
 * `target` meanwhile stays, as it would in a local run.
 */
export function mergeChanges(target: Buffer, before: Buffer, after: Buffer): void {
  for (let start = 0; start < target.length; start += BLOCK) {
    const end = Math.min(start + BLOCK, target.length);
    if (before.compare(after, start, end, start, end) === 0) continue;
    if (before.compare(target, start, end, start, end) === 0) after.copy(target, start, start, end);
    else for (let at = start; at < end; at++) if (after[at] !== before[at]) target[at] = after[at];
  }
}

export function viewLike(view: ArrayBufferView, buffer: ArrayBufferLike, offset: number): ArrayBufferView {
  if (Buffer.isBuffer(view)) return Buffer.from(buffer, offset, view.length);
  // By its tag, because a subclass's constructor may take other arguments.
  const tag = (view as Uint8Array)[Symbol.toStringTag];
  const View = (globalThis as unknown as Record<string, ViewClass>)[tag];
  return new View(buffer, offset, (view as Uint8Array).length ?? view.byteLength);
}

/** A value whose typed members are in shared memory. Views that overlapped still do. */
export class SharedCopy {
  readonly value: unknown;
  private readonly regions: [target: Buffer, before: Buffer, after: Buffer][] = [];
  private readonly copies = new Map<unknown, ArrayBufferView>();

  constructor(original: unknown) {
    const byBuffer = new Map<ArrayBufferLike, ArrayBufferView[]>();
    for (const view of typedMembers(original)) {
      if (view.buffer instanceof SharedArrayBuffer || view.byteLength === 0) continue;
      if (!byBuffer.get(view.buffer)?.push(view)) byBuffer.set(view.buffer, [view]);
    }
    for (const [buffer, views] of byBuffer) this.share(buffer, views);
    this.value =
      this.copies.size === 0 ? original : (this.copies.get(original) ?? this.replaceMembers(original as object));
  }

  copyBack(): void {
    for (const region of this.regions) mergeChanges(...region);
  }

  private share(buffer: ArrayBufferLike, views: ArrayBufferView[]): void {
    const first = views.reduce((least, view) => Math.min(least, view.byteOffset), Infinity);
    const end = views.reduce((most, view) => Math.max(most, view.byteOffset + view.byteLength), 0);
    // Every kind of view stays aligned.
    const start = first - (first % 8);
    const target = Buffer.from(buffer, start, end - start);
    const shared = new SharedArrayBuffer(target.length);
    const after = Buffer.from(shared);
    target.copy(after);
    this.regions.push([target, Buffer.from(target), after]);
    for (const view of views) this.copies.set(view, viewLike(view, shared, view.byteOffset - start));
  }

  private replaceMembers(original: object): object {
    const members = Object.entries(original).map(([key, member]): [string, unknown] => [
      key,
      this.copies.get(member) ?? member,
    ]);
    return Array.isArray(original)
      ? Object.assign(original.slice(), Object.fromEntries(members))
      : Object.fromEntries(members);
  }
}
