import { Buffer } from 'node:buffer';
import { NotPortableError } from '../core/errors.js';

interface Snapshot {
  readonly parent: object | undefined;
  readonly key: unknown;
  readonly contents: unknown[] | Buffer;
}

/** Keys and values by turns, or for a buffer its bytes. */
function contentsOf(object: object): unknown[] | Buffer {
  if (object instanceof ArrayBuffer) return Buffer.from(object.slice(0));
  if (ArrayBuffer.isView(object)) return ['buffer', object.buffer];
  if (object instanceof Date) return ['time', object.getTime()];
  if (Array.isArray(object)) return [['length', object.length], ...Object.entries(object as object)].flat();
  return (object instanceof Map || object instanceof Set ? [...object.entries()] : Object.entries(object)).flat();
}

/**
 * Notices writes to a remote bulk step's copy of the value, which the caller would never see. It compares afterwards
 * instead of freezing, because sloppy code ignores a frozen object in silence, and a Map cannot be frozen.
 */
export class WriteGuard {
  private readonly snapshots = new Map<object, Snapshot>();

  /** @param carriedBack - Buffers whose contents do reach the caller. Shared ones always do. */
  constructor(value: unknown, carriedBack: readonly object[] = []) {
    const note = (member: unknown, parent: object | undefined, key: unknown): void => {
      if (typeof member !== 'object' || member === null || this.snapshots.has(member)) return;
      this.snapshots.set(member, { parent, key, contents: carriedBack.includes(member) ? [] : contentsOf(member) });
    };
    note(value, undefined, undefined);
    // The iteration takes in what it adds.
    for (const [object, { contents }] of this.snapshots) {
      if (Array.isArray(contents)) contents.forEach((member, index) => note(member, object, contents[index & ~1]));
    }
    for (const object of carriedBack) this.snapshots.delete(object);
  }

  check(caller: string): void {
    for (const [object, { contents }] of this.snapshots) {
      const now = contentsOf(object);
      const isSame = Array.isArray(contents)
        ? contents.length === now.length && contents.every((member, index) => Object.is(member, now[index]))
        : contents.equals(now as Buffer);
      if (isSame) continue;
      throw new NotPortableError(
        `${caller}: the callback changed ${this.pathTo(object)}, but on another thread that is a copy, and the write would be ` +
          'lost. Write results to a typed array that is the value or one of its direct members, or to shared memory.',
      );
    }
  }

  private pathTo(object: object): string {
    let path = '';
    for (let at = this.snapshots.get(object); at?.parent !== undefined; at = this.snapshots.get(at.parent)) {
      path = `.${typeof at.key === 'object' ? '(entry)' : String(at.key as string)}${path}`;
    }
    return `value${path}`;
  }
}
