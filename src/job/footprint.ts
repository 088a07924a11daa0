// What a serialized value will cost once V8 has read it. A few bytes can stand for an empty Map of 200, or for an array of
// millions of holes, and V8 has no hook to refuse them. This walks the serialized form first, and builds nothing.
import type { Buffer } from 'node:buffer';

/** The version of the form that Node 18 and later write. Earlier ones are laid out differently. */
const OLDEST_VERSION = 15;

/** About what V8 takes, in bytes. What is slow to make, rather than large, counts as the bytes that would take as long. */
export const COSTS = {
  /** A value's place in whatever holds it, and likewise a hole. */
  slot: 8,
  /** A string, a bigint, or a number that is no small integer. */
  primitive: 16,
  object: 80,
  /** A Map or a Set, a buffer or a view. */
  table: 240,
  /** For each key and each value of a Map, a Set or an object whose indices are far apart. */
  entry: 32,
  /** A sequence of keys that no earlier object has had. */
  shape: 160,
  /** It captures a stack. */
  error: 1024,
  /** Each has mappings of its own, of which the system allows a process only so many. */
  resizableBuffer: 256 * 1024,
  /** For each character of a pattern with the flag `u` or `v`, which can make V8 build sets of thousands of others. */
  unicodePattern: 2048,
  pattern: 64,
} as const;

/** V8 keeps a longer array as a dictionary, whose holes cost nothing. */
const LONGEST_ALLOCATED = 2 ** 25;
/** An index this far past an object's last makes it a dictionary. A nearer one makes V8 allocate the gap. */
const WIDEST_GAP = 1024;
/** With this power, a bigint of 1 MiB costs 64 MiB. */
const BIGINT_POWER = 1.3;
const UNICODE_FLAGS = (1 << 4) | (1 << 8);
/** Unknown to a sender, who could otherwise pass new shapes off as old ones. */
const SEED = /* @__PURE__ */ (() => (Math.random() * 2 ** 30) | 0)();

const ENOUGH = Symbol('past the limit');

class Walk {
  cost = 0;
  private at = 0;
  private readonly shapes = new Set<number>();

  constructor(
    private readonly bytes: Buffer,
    private readonly most: number,
    private readonly onResizable: (() => void) | undefined,
  ) {}

  header(): void {
    if (this.byte() !== 0xff || this.number() < OLDEST_VERSION) throw new Error('It has no known header');
  }

  value(): void {
    if ((this.cost += COSTS.slot) > this.most) throw ENOUGH;
    const tag = this.tag();
    this.at++;
    switch (tag) {
      case '_':
      case '0':
      case 'T':
      case 'F':
      case '-':
        return;
      case 'I':
      case 'U':
        return void this.number();
      case 'N':
        return this.skip(8, COSTS.primitive);
      case 'S':
      case '"':
      case 'c':
        return this.contents(this.number(), COSTS.primitive);
      case 'Z':
        return this.bigint();
      default:
        return this.object(tag);
    }
  }

  private object(tag: string): void {
    if (tag === '^') this.number();
    else if (tag === 'o' || tag === 'a' || tag === 'A') this.record(tag);
    else if (tag === ';' || tag === "'") this.table(tag);
    else if (tag === 'B' || tag === 'C') this.contents(this.number(), COSTS.table);
    else this.rarity(tag);
    if (this.at < this.bytes.length && 'BC~^'.includes(tag) && this.tag() === 'V') this.view();
  }

  private rarity(tag: string): void {
    this.cost += COSTS.object;
    if (tag === 'D' || tag === 'n') this.skip(8, COSTS.primitive);
    else if (tag === 'z') this.bigint();
    else if (tag === 's') this.value();
    else if (tag === 'R') this.pattern();
    else if (tag === 'r') this.error();
    else if (tag === '\\' || tag === '~') {
      // One of Node's views, with its kind and length; or a resizable buffer, with its length and limit.
      const [first, second] = [this.number(), this.number()];
      if (tag === '\\') return this.contents(second, COSTS.table);
      this.contents(first, COSTS.resizableBuffer);
      this.onResizable?.();
    } else if (tag === '?') {
      this.number();
      this.value();
    } else if (tag !== 'x' && tag !== 'y') throw new Error(`It has the unknown tag ${JSON.stringify(tag)}`);
  }

  /** An object, a sparse array or a dense one. Each ends with pairs of a key and a value. */
  private record(tag: string): void {
    const length = tag === 'o' ? 0 : this.number();
    let room = tag === 'a' && length > LONGEST_ALLOCATED ? Infinity : length;
    this.cost += COSTS.object;
    if (tag === 'a') this.cost += room < Infinity ? length * COSTS.slot : COSTS.table;
    if (tag === 'A') for (let index = 0; index < length; index++) this.value();
    let shape = SEED ^ tag.charCodeAt(0);
    for (const end = tag === 'o' ? '{' : tag === 'a' ? '@' : '$'; this.tag() !== end; this.value()) {
      const { at, cost } = this;
      const index = this.key();
      if (index === undefined) shape = this.nextShape(shape, at, cost);
      else room = this.roomFor(index, room);
    }
    this.at++;
    this.skipNumbers(tag === 'o' ? 1 : 2);
  }

  /** Gives the index that the key stands for, if it may be one. */
  private key(): number | undefined {
    const { bytes } = this;
    const tag = this.tag();
    const start = ++this.at;
    // This is the sign's place in a zigzag number.
    if (tag === 'I' && (bytes[start] & 1) === 0) return this.number() / 2;
    if (tag === 'U') return this.number();
    this.at--;
    this.value();
    let key: unknown;
    if (tag === 'N') key = bytes.readDoubleLE(start);
    else if (bytes[this.at - (tag === 'c' ? 2 : 1)] <= 0x39 && this.at - start <= 25) {
      let first = start;
      while (bytes[first++] >= 0x80);
      key = Number(bytes.toString(tag === 'c' ? 'utf16le' : 'latin1', first, this.at));
    }
    return key === (key as number) >>> 0 ? (key as number) : undefined;
  }

  /** The key begins at `start`. Objects of one shape share their keys, so it costs nothing if it has been seen there. */
  private nextShape(shape: number, start: number, costBefore: number): number {
    for (let at = start; at < this.at; at++) {
      shape = Math.imul(shape ^ this.bytes[at], 0x2c1b3c6d);
      shape ^= shape >>> 15;
    }
    // Small integers are the quickest members of a Set.
    const { size } = this.shapes;
    if (this.shapes.add(shape >> 2).size === size) this.cost = costBefore;
    else this.cost += COSTS.shape;
    return shape;
  }

  /** Follows how V8 grows an object's list of elements. `Infinity` stands for a dictionary. */
  private roomFor(index: number, room: number): number {
    if (index < room && room < Infinity) return room;
    if (index - room >= WIDEST_GAP || room === Infinity) {
      this.cost += room < Infinity ? COSTS.table : 2 * COSTS.entry;
      return Infinity;
    }
    const grown = Math.floor(1.5 * (index + 1)) + 16;
    this.cost += (grown - room) * COSTS.slot;
    return grown;
  }

  private table(tag: string): void {
    this.cost += COSTS.table;
    let bigintKeys: Map<string, number> | undefined;
    for (const end = tag === ';' ? ':' : ','; this.tag() !== end; this.cost += COSTS.entry) {
      if (this.tag() === 'Z') this.noteBigintKey((bigintKeys ??= new Map<string, number>()));
      this.value();
      if (tag === ';') this.value();
    }
    this.at++;
    this.number();
  }

  /** V8 hashes only a bigint's lowest 8 bytes, and compares each key with all the earlier ones that have its hash. */
  private noteBigintKey(counts: Map<string, number>): void {
    const start = this.at++;
    const lowest = this.number() >>> 1 > 8 ? this.bytes.toString('latin1', this.at, this.at + 8) : undefined;
    this.at = start;
    if (lowest === undefined) return;
    const earlier = counts.get(lowest) ?? 0;
    counts.set(lowest, earlier + 1);
    this.cost += earlier + COSTS.object;
  }

  /** It follows its buffer, with its kind, offset, length and flags. Sending it on would copy its bytes. */
  private view(): void {
    this.skipNumbers(3);
    this.cost += COSTS.table + this.number();
    this.number();
  }

  /** Whatever prints one, such as a log of an error that holds it, takes a time that grows faster than its length. */
  private bigint(): void {
    const bytes = this.number() >>> 1;
    this.skip(bytes, COSTS.primitive + Math.ceil(bytes ** BIGINT_POWER));
  }

  private pattern(): void {
    const start = this.at;
    this.value();
    this.cost +=
      COSTS.table + (this.at - start) * (this.number() & UNICODE_FLAGS ? COSTS.unicodePattern : COSTS.pattern);
  }

  /** Letters for its class, and a value after that of its message, stack or cause. */
  private error(): void {
    this.cost += COSTS.error;
    for (let part; (part = String.fromCharCode(this.byte())) !== '.';) {
      if ('msc'.includes(part)) this.value();
      else if (!'ERFSTU'.includes(part)) throw new Error('An error in it is damaged');
    }
  }

  /** Passes over padding, and leaves the tag itself unread. */
  private tag(): string {
    let byte;
    while ((byte = this.byte()) === 0);
    this.at--;
    return String.fromCharCode(byte);
  }

  private byte(): number {
    if (this.at >= this.bytes.length) throw new Error('It ends too soon');
    return this.bytes[this.at++];
  }

  /** Seven bits a byte, the lowest first. */
  private number(): number {
    for (let value = 0, scale = 1; scale < 2 ** 32; scale *= 128) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80 && value < 2 ** 32) return value;
    }
    throw new Error('A number in it is too large');
  }

  private skipNumbers(count: number): void {
    for (; count > 0; count--) this.number();
  }

  private skip(bytes: number, cost: number): void {
    if ((this.at += bytes) > this.bytes.length) throw new Error('It ends too soon');
    this.cost += cost;
  }

  private contents(bytes: number, overhead: number): void {
    this.skip(bytes, overhead + bytes);
  }
}

/**
 * An estimate in bytes, which counts no further once it is past `most`. Throws if the value is damaged, or has a
 * part that is not known here, since the cost of all that follows would then be unknown too.
 */
export function footprintOf(bytes: Buffer, most: number, onResizable?: () => void): number {
  const walk = new Walk(bytes, most, onResizable);
  try {
    walk.header();
    walk.value();
  } catch (error) {
    if (error !== ENOUGH) throw error;
  }
  return walk.cost;
}

/** What it may cost to give an error one field. An index can make V8 allocate the gap before it. */
export function costOfField(key: string): number {
  return /^\d{1,10}$/.test(key) ? 2 * WIDEST_GAP * COSTS.slot : COSTS.entry;
}
