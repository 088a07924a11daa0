// Keeps the platform's objects, which would arrive empty, out of a value that goes to another process.
import { types } from 'node:util';
import { membersOf } from './clone-check.js';
import { describeField, type ErrorForm } from './error-form.js';
import { withoutStack, type PackedValue } from './packed-value.js';
import { findPlatformObject, isAtom, platformNameOf } from './platform-objects.js';

/** Copies what V8 would write, with text for each platform object. The original is the user's, and may not change. */
function describingCopy({ value, buffers, errors }: PackedValue): PackedValue {
  // An error's form has all its fields, so a blank one can stand for it.
  const copies = new Map<object, unknown>(errors.map(({ shell }) => [shell, withoutStack(new Error())]));

  function copy(original: unknown): unknown {
    if (typeof original !== 'object' || original === null) return original;
    if (copies.has(original)) return copies.get(original);
    if (types.isProxy(original) || isAtom(original)) return original;
    if (platformNameOf(original) !== undefined) return describeField(original);
    if (types.isMap(original)) {
      const map = remember(original, new Map());
      for (const [key, item] of Map.prototype.entries.call(original)) map.set(copy(key), copy(item));
      return map;
    }
    if (types.isSet(original)) {
      const set = remember(original, new Set());
      for (const item of membersOf(original)) set.add(copy(item));
      return set;
    }
    const holder = remember(original, Array.isArray(original) ? new Array<unknown>(original.length) : {});
    // An assignment would take the key `__proto__` for the prototype.
    for (const [key, member] of Object.entries(original))
      Object.defineProperty(holder, key, { value: copy(member), enumerable: true });
    return holder;
  }

  function remember<T>(original: object, made: T): T {
    copies.set(original, made);
    return made;
  }

  return { value: copy(value), buffers, errors: copy(errors) as ErrorForm[] };
}

/** Throws if the value holds one. In an error's field one becomes text instead, so that the error is not lost. */
export function withoutPlatformObjects(packed: PackedValue): PackedValue {
  const shells = packed.errors.map(({ shell }) => shell);
  const seen = new Set(shells);
  const name = findPlatformObject(packed.value, seen);
  if (name !== undefined) {
    throw new TypeError(
      `it holds an instance of ${name}, whose contents would be lost. Convert that to text, bytes or a plain object`,
    );
  }
  if (shells.length === 0) return packed;
  const inErrors = [packed.errors.map(({ fields }) => fields), shells.map(membersOf)];
  return findPlatformObject(inErrors, seen) === undefined ? packed : describingCopy(packed);
}
