// V8's serializer cannot be interrupted, and writes a string or a view once for each place that holds it. So a value is first
// measured, roughly, and only as far as the limits.
import { types } from 'node:util';
import { isError } from '../wire/error-form.js';
import { kindOf, membersOf } from '../wire/kinds.js';
import { COSTS } from './footprint.js';

/** Never more than the real figures, so that it refuses nothing that would fit. */
export class LeastSize {
  private bytes = 0;
  private footprint = 0;
  private readonly seen = new Set<object>();

  /** @param check - Throws once the figures are too high. */
  constructor(private readonly check: (bytes: number, footprint: number) => void) {}

  /** It leaves out errors, of whose fields only the packed form tells what is sent. */
  add(value: unknown): void {
    if (typeof value === 'string') this.count(1 + value.length);
    // Unlike the decimal digits, these take no longer than a copy.
    else if (typeof value === 'bigint') this.count(value.toString(16).length >> 1);
    else if (typeof value !== 'object' || value === null || this.seen.has(value)) this.count(1);
    else this.addObject(value);
  }

  addFields(fields: readonly (readonly [key: string, value: unknown, ...rest: unknown[]])[]): void {
    for (const [key, value] of fields) {
      // An index is written as a number.
      this.count(Math.max(key.length - 9, 1));
      this.add(value);
    }
  }

  private count(bytes: number, footprint = 0): void {
    this.check((this.bytes += bytes), (this.footprint += footprint));
  }

  private addObject(object: object): void {
    this.seen.add(object);
    this.count(1, COSTS.object);
    const kind = kindOf(object);
    if (kind === 'view' || types.isArrayBuffer(object)) return this.count((object as ArrayBuffer).byteLength);
    if (types.isStringObject(object)) return this.count(String.prototype.valueOf.call(object).length);
    // Its `source` may spell one character with six.
    if (types.isRegExp(object)) return this.count(object.source.length >> 3);
    if (types.isBigIntObject(object)) return this.add(BigInt.prototype.valueOf.call(object));
    if (kind === 'map') Map.prototype.forEach.call(object, (member, key) => (this.add(key), this.add(member)));
    else if (kind === 'set') Set.prototype.forEach.call(object, (member) => this.add(member));
    else if (kind === 'array') this.addItems(object as unknown[]);
    else if (kind !== 'proxy' && !isError(object)) this.addFields(Object.entries(object));
  }

  /** Listing the members would copy a long array whole. */
  private addItems(array: readonly unknown[]): void {
    let index = 0;
    for (; index in array; index++) this.add(array[index]);
    if (index < array.length) for (const member of membersOf(array, 'array').slice(index)) this.add(member);
  }
}
