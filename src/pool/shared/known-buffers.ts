// Only a port can pass a SharedArrayBuffer to another thread, and that costs ten times what the rest of a small task does.
// So a buffer that keeps coming is given a number. The relay holds it, and each worker fetches it once.
//
// Nothing tells in time when the program has dropped such a buffer, so the table is small, and starts afresh when full.
import type { Order } from '../../threads/orders.js';
import { fetchBuffer, type RelayLine } from '../../threads/relay.js';
import type { KnownBuffers } from '../../wire/decoder.js';

const MOST_BUFFERS = 256;
const MOST_BYTES = 16 * 1024 * 1024;
/** A number is written in 31 bits. */
const NUMBERS = 2 ** 30;

/** The caller's half. Each fresh start begins a new block of `MOST_BUFFERS` numbers. */
export class BufferTable {
  isFull = false;
  /** A buffer that has come only once has `undefined`. Most of those never come again. */
  private numbers = new WeakMap<SharedArrayBuffer, number | undefined>();
  private firstNumber = 0;
  private count = 0;
  private bytes = 0;

  constructor(private readonly tellRelay: (order: Order) => void) {}

  numberOf(buffer: SharedArrayBuffer): number | undefined {
    const known = this.numbers.get(buffer);
    if (known !== undefined || buffer.growable || buffer.byteLength > MOST_BYTES / 4) return known;
    if (!this.numbers.has(buffer)) return void this.numbers.set(buffer, undefined);
    this.isFull ||= this.count === MOST_BUFFERS || this.bytes + buffer.byteLength > MOST_BYTES;
    if (this.isFull) return undefined;
    const number = this.firstNumber + this.count++;
    this.bytes += buffer.byteLength;
    this.numbers.set(buffer, number);
    this.tellRelay({ type: 'share', number, buffer });
    return number;
  }

  /** No input that has been written with the old numbers may be read after this. */
  startAfresh(): void {
    this.numbers = new WeakMap();
    this.firstNumber = (this.firstNumber + MOST_BUFFERS) % NUMBERS;
    this.count = this.bytes = 0;
    this.isFull = false;
    this.tellRelay({ type: 'unshare' });
  }
}

/** A worker's half. */
export class BufferCache implements KnownBuffers {
  private readonly buffers = new Map<number, SharedArrayBuffer>();
  private block = 0;

  constructor(private readonly relay: RelayLine) {}

  get(number: number): SharedArrayBuffer {
    const known = this.buffers.get(number);
    if (known !== undefined) return known;
    const block = Math.floor(number / MOST_BUFFERS);
    if (block !== this.block) this.buffers.clear();
    this.block = block;
    const buffer = fetchBuffer(this.relay, number);
    this.buffers.set(number, buffer);
    return buffer;
  }
}
