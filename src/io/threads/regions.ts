import { Buffer } from 'node:buffer';
import { tieBallast } from '../../threads/ballast.js';
import { OUT_OF_REACH, SLAB } from './messages.js';

export function weighedView(memory: SharedArrayBuffer): Buffer {
  tieBallast(memory, memory.byteLength);
  return Buffer.from(memory);
}

/** The caller's record of registered memory. It holds none of it alive, so what the user drops is freed. */
export class Regions {
  private readonly numbers = new WeakMap<ArrayBufferLike, number>();
  private readonly memories = new Map<number, WeakRef<SharedArrayBuffer>>();
  private readonly dropped = new FinalizationRegistry<number>((region) => {
    this.memories.delete(region);
    this.announce(region, undefined);
  });
  private last = SLAB;

  /** @param announce - Tells every thread of a region, or of its end. */
  constructor(private readonly announce: (region: number, memory: SharedArrayBuffer | undefined) => void) {}

  allocate(size: number): Buffer {
    const memory = new SharedArrayBuffer(size);
    const region = ++this.last;
    this.numbers.set(memory, region);
    this.memories.set(region, new WeakRef(memory));
    this.dropped.register(memory, region);
    this.announce(region, memory);
    return weighedView(memory);
  }

  regionOf(bytes: Uint8Array): number {
    return this.last === SLAB ? OUT_OF_REACH : (this.numbers.get(bytes.buffer) ?? OUT_OF_REACH);
  }

  forEach(visit: (region: number, memory: SharedArrayBuffer | undefined) => void): void {
    for (const [region, memory] of this.memories) visit(region, memory.deref());
  }
}
