import { copyBytes, INT32S, LATIN1, Memory, SHORT_LATIN1, SHORT_STRING, UTF16 } from './format.js';

/** Text and bytes from this size on are not written at once, but copied straight to where the value ends up. */
const LEAST_DEFERRED_BYTES = 4096;
const FIRST_SCRATCH_BYTES = 16 * 1024;
const MOST_KEPT_SCRATCH_BYTES = 512 * 1024;

/** V8 answers this at once for a string that it stores in one byte a unit. */
const WIDE_UNIT = /[\u0100-\uffff]/;

interface Deferred {
  /** How many written bytes come before it. */
  readonly after: number;
  readonly size: number;
  readonly content: string | Uint8Array;
}

/** One thread-wide buffer, lent to one writer at a time. */
let spareScratch: Memory | undefined;

function writeContent(content: string | Uint8Array, size: number, { bytes }: Memory, at: number): void {
  if (typeof content !== 'string') copyBytes(content, bytes, at);
  else bytes.write(content, at, size, size === content.length ? 'latin1' : 'utf16le');
}

/**
 * The bytes of one value, whose size is not known in advance. They go straight to a given range while they fit, and to
 * scratch memory after that, from where {@link moveTo} takes them.
 */
export class Writer {
  private position: number;
  private hasSpilled = false;
  private deferred: Deferred[] | undefined = undefined;
  private deferredBytes = 0;

  /** @param limit - Writing throws a RangeError once the value is known to be larger than this. */
  constructor(
    private memory: Memory,
    private start: number,
    private end: number,
    private readonly limit: number,
  ) {
    this.position = start;
  }

  get size(): number {
    return this.position - this.start + this.deferredBytes;
  }

  /** Whether the whole value lies in the given range. */
  get isInPlace(): boolean {
    return !this.hasSpilled && this.deferred === undefined;
  }

  /** Copies the value to `size` bytes at `at`, which do not overlap the given range. Call it at most once. */
  moveTo(target: Memory, at: number): void {
    let copied = 0;
    for (const { after, size, content } of this.deferred ?? []) {
      at += this.copyWritten(copied, after, target, at);
      writeContent(content, size, target, at);
      at += size;
      copied = after;
    }
    this.copyWritten(copied, this.position - this.start, target, at);
    if (this.hasSpilled && this.end <= MOST_KEPT_SCRATCH_BYTES) spareScratch = this.memory;
  }

  protected writeByte(byte: number): void {
    const at = this.reserve(1);
    this.memory.view.setUint8(at, byte);
  }

  /** Takes any 32 bits, signed or not. */
  protected writeWord(tag: number, word: number): void {
    const at = this.reserve(5);
    const { view } = this.memory;
    view.setUint8(at, tag);
    view.setInt32(at + 1, word, true);
  }

  protected writeDouble(tag: number, double: number): void {
    const at = this.reserve(9);
    const { view } = this.memory;
    view.setUint8(at, tag);
    view.setFloat64(at + 1, double, true);
  }

  /** For {@link INT32S} or {@link DOUBLES}. */
  protected writeNumbers(tag: number, numbers: readonly number[]): void {
    const { length } = numbers;
    this.writeWord(tag, length);
    const at = this.reserve((tag === INT32S ? 4 : 8) * length);
    const { view } = this.memory;
    if (tag === INT32S)
      for (let index = 0; index < length; index++) view.setInt32(at + 4 * index, numbers[index], true);
    else for (let index = 0; index < length; index++) view.setFloat64(at + 8 * index, numbers[index], true);
  }

  protected writeString(text: string): void {
    if (text.length <= SHORT_STRING && this.tryShortLatin1(text)) return;
    const isWide = WIDE_UNIT.test(text);
    this.writeWord(isWide ? UTF16 : LATIN1, text.length);
    this.writeContent(text, isWide ? 2 * text.length : text.length);
  }

  protected writeBytes(tag: number, bytes: Uint8Array): void {
    this.writeWord(tag, bytes.length);
    this.writeContent(bytes, bytes.length);
  }

  /** Returns how many bytes that was. Often they are only a few tags, and not worth a view. */
  private copyWritten(from: number, to: number, target: Memory, at: number): number {
    const { memory } = this;
    const [start, length] = [this.start + from, to - from];
    if (length > SHORT_STRING) copyBytes(memory.range(start, length), target.bytes, at);
    else
      for (let index = 0; index < length; index++)
        target.view.setUint8(at + index, memory.view.getUint8(start + index));
    return length;
  }

  private tryShortLatin1(text: string): boolean {
    const { length } = text;
    const at = this.reserve(1 + length);
    const { view } = this.memory;
    view.setUint8(at, SHORT_LATIN1 + length);
    let all = 0;
    for (let index = 0; index < length; index++) {
      const unit = text.charCodeAt(index);
      all |= unit;
      view.setUint8(at + 1 + index, unit);
    }
    if (all > 0xff) this.position = at;
    return all <= 0xff;
  }

  private writeContent(content: string | Uint8Array, size: number): void {
    if (size < LEAST_DEFERRED_BYTES && (this.hasSpilled || this.position + size <= this.end)) {
      const at = this.reserve(size);
      return writeContent(content, size, this.memory, at);
    }
    this.checkLimit(size);
    (this.deferred ??= []).push({ after: this.position - this.start, size, content });
    this.deferredBytes += size;
  }

  /** Returns the offset of `size` more bytes. It may replace `memory`. */
  private reserve(size: number): number {
    if (this.position + size > this.end) this.spill(size);
    return (this.position += size) - size;
  }

  private spill(more: number): void {
    this.checkLimit(more);
    const written = this.position - this.start;
    const needed = written + more;
    const spare = spareScratch;
    spareScratch = undefined;
    const scratch =
      spare !== undefined && spare.bytes.length >= needed
        ? spare
        : Memory.allocate(Math.max(2 * needed, FIRST_SCRATCH_BYTES));
    copyBytes(this.memory.range(this.start, written), scratch.bytes, 0);
    this.memory = scratch;
    this.start = 0;
    this.position = written;
    this.end = scratch.bytes.length;
    this.hasSpilled = true;
  }

  private checkLimit(more: number): void {
    if (this.size + more > this.limit) throw new RangeError('The value is too large.');
  }
}
