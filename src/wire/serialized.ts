// A value as bytes, for another process: V8's serialization of its packed value. Jobs keep this form between releases.
import { Buffer } from 'node:buffer';
import { DefaultDeserializer, serialize } from 'node:v8';
import { hostGlobal } from '../driver/realm.js';
import type { ErrorForm } from './error-form.js';
import { pack, unpack, type PackedValue } from './packed-value.js';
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
export function serializeValue(value: unknown): Buffer {
  // This serializer keeps a Buffer a Buffer, and writes only a view's own bytes, not the memory around them.
  const packed = withoutNativeCauses(withoutPlatformObjects(pack(value)));
  return serialize({ value: packed.value, errors: packed.errors });
}

/**
 * A few damaged bytes can stand for a list with billions of holes, or for one list many times over. Each real item
 * takes at least a byte, which bounds the work of restoring the errors.
 */
function checkErrorForms(errors: readonly ErrorForm[], bytes: number): void {
  let itemsLeft = bytes;
  const isListOf = <T>(list: readonly T[], isItem: (item: T) => boolean): boolean =>
    Array.isArray(list) && (itemsLeft -= list.length) >= 0 && (list as readonly T[]).every(isItem);
  const isText = (text: unknown): boolean => typeof text === 'string';
  const isForm = ({ className, registered = [], fields }: ErrorForm): boolean =>
    isText(className) && isListOf(registered, isText) && isListOf(fields, ([key]) => isText(key));
  if (!isListOf(errors, isForm)) throw new Error('Its list of errors is damaged');
}

/** Throws if the bytes are damaged, or nest deeper than the stack allows. */
export function deserializeValue(bytes: Uint8Array): unknown {
  const deserializer = new CopyingDeserializer(bytes);
  deserializer.readHeader();
  const { value, errors } = deserializer.readValue() as { value: unknown; errors: ErrorForm[] };
  checkErrorForms(errors, bytes.length);
  return unpack({ value, errors, buffers: [] });
}
