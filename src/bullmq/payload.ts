// A value as text for Redis: V8's serialization of its packed value, in base64; or JSON, which is much quicker for a
// small one and readable in a dashboard. Jobs keep these forms between releases.
import { Buffer } from 'node:buffer';
import { DefaultDeserializer, serialize } from 'node:v8';
import { NotPortableError } from '../core/errors.js';
import { hostGlobal } from '../driver/realm.js';
import type { ErrorForm } from '../wire/error-form.js';
import { cannotCross, pack, unpack, type PackedValue } from '../wire/packed-value.js';
import { isSmallJson } from './json-value.js';

/** Base64 has no colon. */
const JSON_PREFIX = 'json:';
const MOST_MIB = 8;
const MOST_BYTES = MOST_MIB * 1024 * 1024;

type ViewClass = new (buffer: ArrayBufferLike) => ArrayBufferView;

const readView = (DefaultDeserializer.prototype as unknown as { _readHostObject: () => ArrayBufferView })
  ._readHostObject;

class CopyingDeserializer extends DefaultDeserializer {
  /** Node's own views lie inside the whole message, of which their `buffer` would show the rest. */
  _readHostObject(): ArrayBufferView {
    const view = readView.call(this);
    const own = view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength);
    return Buffer.isBuffer(view) ? Buffer.from(own) : new (view.constructor as ViewClass)(own);
  }
}

function checkSize(what: string, bytes: number): void {
  if (bytes <= MOST_BYTES) return;
  throw new NotPortableError(
    `${what} is ${bytes} bytes, and the limit is ${MOST_MIB} MiB. Put large data in storage that both sides reach, and send its key.`,
  );
}

/**
 * V8 writes an error's cause in a way that differs between Node 20 and 22, and neither reads the other's. The cause is
 * among the error's fields anyway, so it is taken off a copy.
 */
function withoutNativeCauses(packed: PackedValue): PackedValue {
  if (!packed.errors.some(({ shell }) => Object.hasOwn(shell, 'cause'))) return packed;
  const copy = hostGlobal().structuredClone(packed);
  unpack({ ...copy, errors: [] });
  for (const { shell } of copy.errors) Reflect.deleteProperty(shell, 'cause');
  return copy;
}

export function encodePayload(what: string, value: unknown): string {
  let bytes: Buffer;
  try {
    if (isSmallJson(value)) return JSON_PREFIX + JSON.stringify(value);
    // This serializer keeps a Buffer a Buffer, and writes only a view's own bytes, not the memory around them.
    const packed = withoutNativeCauses(pack(value));
    bytes = serialize({ value: packed.value, errors: packed.errors });
  } catch (cause) {
    throw cannotCross(what, cause);
  }
  checkSize(what, bytes.length);
  return bytes.toString('base64');
}

export function decodePayload(what: string, text: string): unknown {
  checkSize(what, Buffer.byteLength(text, 'base64'));
  try {
    if (text.startsWith(JSON_PREFIX)) return JSON.parse(text.slice(JSON_PREFIX.length));
    const deserializer = new CopyingDeserializer(Buffer.from(text, 'base64'));
    deserializer.readHeader();
    const { value, errors } = deserializer.readValue() as { value: unknown; errors: ErrorForm[] };
    return unpack({ value, errors, buffers: [] });
  } catch (cause) {
    throw new NotPortableError(`${what} is malformed, or was written by a newer version of Node: ${String(cause)}`, {
      cause,
    });
  }
}
