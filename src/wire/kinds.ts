// How structured cloning treats an object. All that walks a value asks here, so that no two walks disagree.
import { Buffer } from 'node:buffer';
import { inspect, types } from 'node:util';

/** Up to this length, listing an array's members is the quickest way to count them. */
const SHORT_ARRAY = 128;
const NAMES_ONLY = { maxArrayLength: 0, depth: 0, customInspect: false, showHidden: false, getters: false };

/** Node marks the classes that it clones in a way of their own with symbols, but with none of these. */
const HARMLESS_SYMBOLS: readonly unknown[] = [
  Symbol.iterator,
  Symbol.asyncIterator,
  Symbol.toPrimitive,
  Symbol.dispose,
  Symbol.asyncDispose,
  inspect.custom,
];

const verdicts = new WeakMap<object, boolean>();

function isBuiltIn(prototype: object): boolean {
  const constructor: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  if (typeof constructor === 'function' && /\[native code\]\s*\}$/.test(Function.prototype.toString.call(constructor)))
    return true;
  return Object.getOwnPropertySymbols(prototype).some((symbol) => !HARMLESS_SYMBOLS.includes(symbol));
}

function isOrdinaryClass(prototype: object | null): boolean {
  if (prototype === Object.prototype || prototype === null) return true;
  let verdict = verdicts.get(prototype);
  if (verdict === undefined) {
    verdict =
      !types.isProxy(prototype) && !isBuiltIn(prototype) && isOrdinaryClass(Object.getPrototypeOf(prototype) as object);
    verdicts.set(prototype, verdict);
  }
  return verdict;
}

/**
 * Whether the clone of `object`, which is no proxy, is a plain object with the same enumerable members. That holds for
 * an instance of a user's class too. In doubt the answer is no, which leaves the object to the real clone.
 */
export function isRecord(object: object, prototype: object | null): boolean {
  // Deno has no `isExternal`.
  if (!isOrdinaryClass(prototype) || (prototype === null && types.isExternal?.(object))) return false;
  // An `arguments` object and a module's namespace have ordinary prototypes, but cannot be cloned.
  return Object.prototype.toString.call(object) === '[object Object]';
}

/**
 * A `record` is copied member by member. An `atom` is written whole, although it has no members. A `foreign` object is of
 * a class that only the platform knows how to clone, if anyone does.
 */
export type Kind = 'proxy' | 'array' | 'view' | 'map' | 'set' | 'error' | 'record' | 'atom' | 'foreign';

export function kindOf(object: object): Kind {
  if (types.isProxy(object)) return 'proxy';
  if (Array.isArray(object)) return 'array';
  if (ArrayBuffer.isView(object)) return 'view';
  if (types.isMap(object)) return 'map';
  if (types.isSet(object)) return 'set';
  if (isRecord(object, Object.getPrototypeOf(object) as object | null)) return 'record';
  if (types.isNativeError(object)) return 'error';
  const isAtom = types.isAnyArrayBuffer(object) || types.isDate(object) || types.isRegExp(object);
  return isAtom || types.isBoxedPrimitive(object) ? 'atom' : 'foreign';
}

/** What structured cloning goes on to from `object`. */
export function membersOf(object: object, kind = kindOf(object)): unknown[] {
  if (kind === 'proxy' || kind === 'atom') return [];
  if (kind === 'view') return [(object as ArrayBufferView).buffer];
  if (kind === 'map') return [...Map.prototype.entries.call(object)].flat();
  if (kind === 'set') return [...Set.prototype.values.call(object)];
  if (kind === 'error') return [Object.getOwnPropertyDescriptor(object, 'cause')?.value];
  // Arrays too: their own iterator would miss named members, and visit every hole of a sparse one.
  return Object.values(object);
}

/** Whether an array has an item at every index, and no other members. In doubt the answer is no. */
export function isDense(array: readonly unknown[]): boolean {
  const { length } = array;
  for (let index = 0; index < length; index++) if (!(index in array)) return false;
  return hasOnlyItems(array);
}

/** Likewise, for an array that is known to have no holes. */
export function hasOnlyItems(array: readonly unknown[]): boolean {
  if (array.length <= SHORT_ARRAY) return Object.keys(array).length === array.length;
  // Nothing in the language lists the names without making a string of every index as well.
  return !inspect(array, NAMES_ONLY).includes(':');
}

export function isSameList(first: readonly unknown[], second: readonly unknown[]): boolean {
  if (first.length !== second.length) return false;
  for (let index = 0; index < first.length; index++) if (!Object.is(first[index], second[index])) return false;
  return true;
}

/** Whether a Buffer is a small part of a large block, as those are that Node cuts from its pool. */
export function isSmallCut({ length, buffer }: Uint8Array): boolean {
  return length < Buffer.poolSize / 2 && buffer.byteLength >= Buffer.poolSize && types.isArrayBuffer(buffer);
}
