import { Buffer } from 'node:buffer';
import { NotPortableError } from '../core/errors.js';
import { isDense, isSameList } from '../wire/kinds.js';

/** Snapshots lie in lists of about this length, so that no one list is copied as it grows. */
const CHUNK = 4096;
/** Up to this many members go into such a list themselves. More keep their own array, in which V8 stores numbers bare. */
const FEW_MEMBERS = 16;

const NO_KEYS: readonly unknown[] = [];
const BUFFER_KEY = ['buffer'];
const TIME_KEY = ['time'];

type Members = readonly unknown[] | Buffer;

/** An array's items come without keys, which would take many times the memory of the array. */
function contentsOf(object: object): [keys: readonly unknown[], members: Members] {
  if (object instanceof ArrayBuffer) return [NO_KEYS, Buffer.from(object)];
  if (ArrayBuffer.isView(object)) return [BUFFER_KEY, [object.buffer]];
  if (object instanceof Date) return [TIME_KEY, [object.getTime()]];
  if (object instanceof Map) return [[...object.keys()], [...object.values()]];
  if (object instanceof Set) return [NO_KEYS, [...object]];
  if (!Array.isArray(object)) return [Object.keys(object), Object.values(object)];
  if (isDense(object)) return [NO_KEYS, object];
  return [
    [...Object.keys(object), 'length'],
    [...(Object.values(object) as unknown[]), object.length],
  ];
}

function forEachObject(list: Members, visit: (object: object, index: number) => void): void {
  if (!Array.isArray(list)) return;
  for (let index = 0; index < list.length; index++) {
    const member: unknown = list[index];
    if (typeof member === 'object' && member !== null) visit(member, index);
  }
}

function pathTo(target: object, value: object): string {
  const paths = new Map([[value, 'value']]);
  // The iteration takes in what it adds.
  for (const [object, path] of paths) {
    if (object === target) return path;
    const [keys, members] = contentsOf(object);
    const note = (found: object, key: unknown): void => {
      if (!paths.has(found)) paths.set(found, `${path}.${typeof key === 'object' ? '(entry)' : String(key as string)}`);
    };
    forEachObject(keys, (key) => note(key, key));
    forEachObject(members, (member, index) => note(member, object instanceof Set ? member : (keys[index] ?? index)));
  }
  return 'the value';
}

/**
 * Notices writes to a remote bulk step's copy of the value, which the caller would never see. It compares afterwards
 * instead of freezing, because sloppy code ignores a frozen object in silence, and a Map cannot be frozen.
 *
 * It has to fit in the worker's heap beside the value, so a snapshot is no object of its own, but a run in a flat list:
 * the object, its keys, and then either its members or their count followed by them.
 */
export class WriteGuard {
  private readonly chunks: unknown[][] = [[]];

  /** @param carriedBack - Buffers whose contents do reach the caller. Shared ones always do. */
  constructor(
    private readonly value: unknown,
    carriedBack: readonly object[] = [],
  ) {
    const objects = new Set<object>();
    const note = (object: object): void => void objects.add(object);
    const exempt = new Set(carriedBack);
    /** By the first key, so that records of one shape share one list. */
    const shapes = new Map<unknown, readonly unknown[]>();
    forEachObject([value], note);
    // The iteration takes in what it adds.
    for (const object of objects) {
      if (exempt.has(object)) continue;
      const [keys, members] = contentsOf(object);
      if (!isSameList(shapes.get(keys[0]) ?? NO_KEYS, keys)) shapes.set(keys[0], keys);
      this.record(object, keys.length === 0 ? NO_KEYS : shapes.get(keys[0])!, members);
      forEachObject(keys, note);
      forEachObject(members, note);
    }
  }

  check(caller: string): void {
    const changed = this.findChange();
    if (changed === undefined) return;
    throw new NotPortableError(
      `${caller}: the callback changed ${pathTo(changed, this.value as object)}, but on another thread that is a copy, and the write would be ` +
        'lost. Write results to a typed array that is the value or one of its direct members, or to shared memory.',
    );
  }

  private record(object: object, keys: readonly unknown[], members: Members): void {
    if (this.chunks.at(-1)!.length >= CHUNK) this.chunks.push([]);
    const chunk = this.chunks.at(-1)!;
    if (Buffer.isBuffer(members)) chunk.push(object, keys, Buffer.from(members));
    else if (members.length > FEW_MEMBERS) chunk.push(object, keys, members === object ? members.slice() : members);
    else chunk.push(object, keys, members.length, ...members);
  }

  /** Objects are in the order found, so the way from the value to the first that has changed is still as it was. */
  private findChange(): object | undefined {
    for (const chunk of this.chunks) {
      for (let at = 0; at < chunk.length;) {
        const object = chunk[at++] as object;
        const keysBefore = chunk[at++] as unknown[];
        const head = chunk[at++] as number | Members;
        const before = typeof head === 'number' ? chunk.slice(at, (at += head)) : head;
        const [keys, members] = contentsOf(object);
        const isSame = Buffer.isBuffer(before)
          ? before.equals(members as Buffer)
          : isSameList(before, members as unknown[]);
        if (!isSame || !isSameList(keysBefore, keys)) return object;
      }
    }
    return undefined;
  }
}
