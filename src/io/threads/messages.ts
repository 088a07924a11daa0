// What the caller and the I/O threads say to each other outside the slots.
import type { Brief } from '../../threads/orders.js';
import type { CallName } from '../backend.js';

/** The region that is the shared queue's own slab. Registered memory has the numbers above it. */
export const SLAB = 0;
/** Bytes that no thread can reach: what is read goes back by mail, and what is written is fed in chunks. */
export const OUT_OF_REACH = -1;

/** A thread's feed has room for two, so that the caller fills one while the thread writes the other. */
export const CHUNK_BYTES = 1024 * 1024;

/** A call as a thread gets it. `region`, `offset` and `length` say where its bytes are. */
export type WireCall = [
  name: CallName,
  fd: number,
  position: number,
  region: number,
  offset: number,
  length: number,
  ...args: unknown[],
];

export interface ThreadBrief extends Brief {
  readonly feed: SharedArrayBuffer;
}

export type ToThread =
  /** The body is the memory, or nothing once the caller has dropped it. */
  | { readonly type: 'region'; readonly region: number }
  /** The body is what the thread asked for: its calls, or the number of bytes fed. */
  | { readonly type: 'answer' };

export type FromThread =
  | { readonly type: 'describe'; readonly slot: number }
  /** The body has the results so far, for a linked read may fill the very bytes that are asked for. */
  | { readonly type: 'feed'; readonly slot: number; readonly call: number; readonly from: number }
  /** The body has the remaining results, and then the error if `failed`. */
  | { readonly type: 'end'; readonly slot: number; readonly failed: boolean };

/** Where in the feed the chunk that starts at `from` goes. */
export function feedOffset(from: number): number {
  return from % (2 * CHUNK_BYTES);
}
