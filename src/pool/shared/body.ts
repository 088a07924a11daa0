// A user's value on its way through a port.
import type { Transferable } from 'node:worker_threads';
import { Unreadable } from '../../threads/mailbox.js';
import type { RelayedInput } from '../../threads/relay.js';
import { decode, type KnownBuffers } from '../../wire/decoder.js';
import type { Encoding } from '../../wire/encoder.js';
import { Memory } from '../../wire/format.js';
import { cannotCross, Packer, unpack, type PackedValue } from '../../wire/packed-value.js';
import { takeTransferList, transferListOf } from '../../wire/transfer.js';

/** An encoded value's buffer is moved, so that passing through the supervisor copies nothing. */
export type Body = PackedValue | { readonly bytes: ArrayBuffer; readonly attachments: PackedValue };

/** The body of a message, and what it moves. */
export type Post = [body: Body, moved: readonly Transferable[]];

/** A task's input, in a form that the relay can pass on. */
export interface PortInput extends RelayedInput {
  /** A sealed `Body`. */
  readonly body: unknown;
}

/** Whether an attachment leads to an object that the bytes hold too. The two copies of that would be two objects. */
function isTangled(encoding: Encoding, attached: Packer): boolean {
  const attachments = new Set<unknown>(encoding.attachments);
  return attached.reached().some((object) => encoding.rebuilds(object) && !attachments.has(object));
}

/** A value that is ready to be posted. What the encoder has written of it is not walked again. */
export class Parcel {
  /** Roughly how many bytes it takes. */
  readonly size: number;
  private readonly encoding: Encoding | undefined;
  /** The attachments of the encoding; or, without one, the whole value. */
  private readonly packed: PackedValue;

  constructor(
    private readonly value: unknown,
    encoding?: Encoding,
  ) {
    const moved = transferListOf(value);
    const attached = encoding && new Packer(encoding.attachments, moved);
    this.encoding = attached && !isTangled(encoding, attached) ? encoding : undefined;
    const { packed, size } = this.encoding ? attached! : new Packer(value, moved);
    this.packed = packed;
    this.size = size + (this.encoding?.size ?? 0);
  }

  /** Call it at most once. It uses up the value's mark of `transfer`. */
  toPost(): Post {
    const { encoding, packed } = this;
    const moved = takeTransferList(this.value) ?? [];
    if (encoding === undefined) return [packed, moved];
    const memory = Memory.allocate(encoding.size);
    encoding.moveTo(memory, 0);
    const bytes = memory.buffer as ArrayBuffer;
    return [{ bytes, attachments: packed }, [...moved, bytes]];
  }
}

export function rebuild(body: Body, known?: KnownBuffers): unknown {
  if (!('bytes' in body)) return unpack(body);
  return decode(new Memory(body.bytes), 0, unpack(body.attachments) as object[], known);
}

/** Throws a NotPortableError if the body did not survive the crossing. */
export function openBody(what: string, body: unknown): unknown {
  try {
    if (body instanceof Unreadable) throw body.cause;
    return rebuild(body as Body);
  } catch (cause) {
    throw cannotCross(what, cause);
  }
}
