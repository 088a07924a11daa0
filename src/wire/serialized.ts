// A value as bytes, for another process: V8's serialization of its packed value. Jobs keep this form between releases.
import { Buffer } from 'node:buffer';
import { DefaultDeserializer, serialize } from 'node:v8';
import { hostGlobal } from '../driver/realm.js';
import { unpack, type PackedValue } from './packed-value.js';
import { withoutPlatformObjects } from './platform-objects.js';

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

/** Throws if the value cannot be cloned, or holds an object that would lose its contents, such as a `URL`. */
export function serializePacked(packed: PackedValue): Buffer {
  // This serializer keeps a Buffer a Buffer, and writes only a view's own bytes, not the memory around them.
  const { value, errors } = withoutNativeCauses(withoutPlatformObjects(packed));
  return serialize({ value, errors });
}

/** Throws if the bytes are damaged, or nest deeper than the stack allows. */
export function deserializePacked(bytes: Uint8Array): PackedValue {
  const deserializer = new CopyingDeserializer(bytes);
  deserializer.readHeader();
  const { value, errors } = deserializer.readValue() as PackedValue;
  return { value, errors, buffers: [] };
}
