// A user's value as the body of a letter.
import { types } from 'node:util';
import type { Transferable } from 'node:worker_threads';
import { Unreadable } from '../lockfree/mailbox.js';
import { cannotCross, pack, unpack, type Parcel } from '../remote/parcel.js';
import { takeTransferList, transferListOf } from '../remote/transfer.js';
import { viewLike } from '../remote/typed-members.js';

/** Below this, moving a buffer costs more than the copy that it saves. */
const LEAST_BYTES_TO_MOVE = 32 * 1024;

export type Body = [parcel: Parcel, transfer: readonly Transferable[] | undefined];

function isWorthMoving(value: unknown): value is NodeJS.TypedArray {
  if (!types.isTypedArray(value) || value.byteLength < LEAST_BYTES_TO_MOVE) return false;
  const { buffer } = value;
  return types.isArrayBuffer(buffer) && !buffer.resizable && buffer.byteLength === value.byteLength;
}

export function makeBody(value: unknown): Body {
  return [pack(value), takeTransferList(value)];
}

/**
 * A clone copies the bytes into the message and out again. A copy that is moved arrives the same, for half of that. Done
 * for results too it was twice as slow, because glibc then gave whole arenas back at each collection.
 */
export function makeInputBody(value: unknown): Body {
  if (transferListOf(value) !== undefined || !isWorthMoving(value)) return makeBody(value);
  const copy = Buffer.allocUnsafeSlow(value.byteLength);
  copy.set(new Uint8Array(value.buffer));
  return [pack(viewLike(value, copy.buffer, 0)), [copy.buffer]];
}

/** Throws a NotPortableError if the body did not survive the crossing. */
export function openBody(what: string, body: unknown): unknown {
  if (body instanceof Unreadable) throw cannotCross(what, body.cause);
  return unpack(body as Parcel);
}
