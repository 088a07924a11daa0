// The typed arrays that a remote bulk step may write to: the value itself, or its direct members.
import { Buffer } from 'node:buffer';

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
