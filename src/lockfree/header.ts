// Every structure's buffer opens with one cache line that never changes: word 0 says which structure it is, word 1
// its capacity.
import { checkCount, wrongType } from '../util/checks.js';

/** Words that different threads write sit this many bytes apart, so that they do not share a cache line. */
export const LINE = 64;

const MAX_CAPACITY = 2 ** 24;

export interface Format {
  readonly name: string;
  readonly magic: number;
  byteLength(capacity: number): number;
}

export function allocate(format: Format, capacity: number): SharedArrayBuffer {
  checkCount(format.name, 'capacity', capacity, 1, MAX_CAPACITY);
  const buffer = new SharedArrayBuffer(format.byteLength(capacity));
  new Int32Array(buffer).set([format.magic, capacity]);
  return buffer;
}

export function capacityOf(buffer: SharedArrayBuffer): number {
  return new Int32Array(buffer, 0, 2)[1];
}

/** Lets `X.from` reach X's constructor, which users may call only with a capacity. */
export class Existing {
  constructor(
    format: Format,
    readonly buffer: SharedArrayBuffer,
  ) {
    const { name, magic } = format;
    const fits =
      // Not `instanceof`: under Jest, a buffer from another thread belongs to another realm.
      buffer?.[Symbol.toStringTag] === 'SharedArrayBuffer' &&
      buffer.byteLength >= LINE &&
      new Int32Array(buffer, 0, 1)[0] === magic &&
      buffer.byteLength === format.byteLength(capacityOf(buffer));
    if (!fits) throw wrongType(`${name}.from`, `the buffer of a ${name}`, buffer, 'Pass its `buffer` property.');
  }
}

export function checkInt32(caller: string, value: number): void {
  if (typeof value !== 'number' || (value | 0) !== value)
    checkCount(caller, 'the item', value, -(2 ** 31), 2 ** 31 - 1);
}
