// V8 sets memory aside for the whole length of a sparse array as it reads one, so a hundred bytes can ask for gigabytes.
// It has no hook for that. This walks the serialized form first, and builds nothing.

/** V8 keeps a longer array as a dictionary, whose holes cost nothing. */
const LONGEST_ALLOCATED = 2 ** 25;
/** The version of the form that Node 18 and later write. Earlier ones are laid out differently. */
const OLDEST_VERSION = 15;

/** For each tag that opens a container, the tag that closes it and how many numbers follow that. */
const CONTAINERS: Record<string, readonly [end: string, numbers: number] | undefined> = {
  o: ['{', 1],
  A: ['$', 2],
  a: ['@', 2],
  ';': [':', 1],
  "'": [',', 1],
};

/** Thrown at a tag that is not known here. V8 then refuses the value at that same place, or else is newer and knows it. */
const UNKNOWN = Symbol('unknown tag');

class Walk {
  items = 0;
  private at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  header(): void {
    if (this.byte() !== 0xff || this.number() < OLDEST_VERSION) throw new Error('It has no known header');
  }

  value(): void {
    const tag = this.tag();
    this.at++;
    const container = CONTAINERS[tag];
    if (container !== undefined) this.container(tag, ...container);
    else if ('_0TFyx-'.includes(tag)) return;
    else if ('IU^'.includes(tag)) this.number();
    else if ('NDn'.includes(tag)) this.skip(8);
    else if ('S"cB'.includes(tag)) this.skip(this.number());
    else if ('Zz'.includes(tag)) this.skip(this.number() >>> 1);
    else this.compound(tag);
    // A view follows its buffer: its kind, offset, length and flags.
    if (this.at < this.bytes.length && 'B~^'.includes(tag) && this.tag() === 'V') this.skipNumbers(5);
  }

  private compound(tag: string): void {
    if (tag === 's' || tag === 'R') {
      // A boxed string, or a regular expression with its flags.
      this.value();
      if (tag === 'R') this.number();
    } else if (tag === '\\' || tag === '~') {
      // One of Node's views, with its kind and length; or a resizable buffer, with its length and limit.
      const [first, second] = [this.number(), this.number()];
      this.skip(tag === '~' ? first : second);
    } else if (tag === '?') {
      this.number();
      this.value();
    } else if (tag === 'r') this.error();
    else throw UNKNOWN;
  }

  private container(tag: string, end: string, numbers: number): void {
    const length = tag === 'a' || tag === 'A' ? this.number() : 0;
    if (length <= LONGEST_ALLOCATED || tag === 'A') this.items += length;
    while (this.tag() !== end) this.value();
    this.at++;
    this.skipNumbers(numbers);
  }

  /** Letters for its class, and a value after that of its message, stack or cause. */
  private error(): void {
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

  private skip(bytes: number): void {
    this.at += bytes;
  }
}

/** Throws if the arrays of a serialized value have more than `most` items and holes in all, or if it is damaged. */
export function checkArrayLengths(bytes: Uint8Array, most: number): void {
  const walk = new Walk(bytes);
  try {
    walk.header();
    walk.value();
  } catch (error) {
    if (error !== UNKNOWN) throw error;
  }
  if (walk.items > most)
    throw new RangeError(`Its arrays have ${walk.items} items and holes, and the limit is ${most}`);
}
