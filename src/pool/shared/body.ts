// A user's value on its way through a port.
import type { Transferable } from 'node:worker_threads';
import { Unreadable } from '../../threads/mailbox.js';
import type { RelayedInput } from '../../threads/relay.js';
import { decode } from '../../wire/decoder.js';
import type { Encoding } from '../../wire/encoder.js';
import { Memory } from '../../wire/format.js';
import { cannotCross, pack, unpack, type PackedValue } from '../../wire/packed-value.js';
import { takeTransferList } from '../../wire/transfer.js';

/** The body of a message. */
export type Body = [packed: PackedValue, transfer: readonly Transferable[] | undefined];

export function makeBody(value: unknown): Body {
  return [pack(value), takeTransferList(value)];
}

/** Throws a NotPortableError if the body did not survive the crossing. */
export function openBody(what: string, body: unknown): unknown {
  if (body instanceof Unreadable) throw cannotCross(what, body.cause);
  return unpack(body as PackedValue);
}

/**
 * A task's input for the relay, which moves `moved` on. Where it can be, it is encoded in a buffer that is moved too, so
 * that passing through the supervisor copies nothing.
 */
export type PortInput = RelayedInput &
  (
    | { readonly bytes: ArrayBuffer; readonly attachments: readonly object[] | undefined }
    | { readonly packed: PackedValue }
  );

export function encodedInput(encoding: Encoding, moved: readonly Transferable[]): PortInput {
  const memory = Memory.allocate(encoding.size);
  encoding.moveTo(memory, 0);
  const bytes = memory.buffer as ArrayBuffer;
  return { bytes, attachments: encoding.attachments, moved: [...moved, bytes] };
}

export function openInput(input: PortInput): unknown {
  return 'packed' in input ? unpack(input.packed) : decode(new Memory(input.bytes), 0, input.attachments);
}
