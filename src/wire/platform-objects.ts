// Node writes many of its classes in JavaScript, with their contents in private fields. V8 takes an instance of one for
// a plain object, and writes it as `{}`. Which classes it does that to differs between versions of Node. This
// file keeps them out of a value that goes to another process.
import { types } from 'node:util';
import { describeField, isError, type ErrorForm } from './error-form.js';
import { kindOf, membersOf, type Kind } from './kinds.js';
import { withoutStack, type PackedValue } from './packed-value.js';

/** Classes that are not global, by their module. Those whose fields are their contents, as in `Stats`, are left out. */
const MODULE_CLASSES: Record<string, string> = {
  async_hooks: 'AsyncLocalStorage AsyncResource',
  crypto: 'Cipheriv Decipheriv DiffieHellman DiffieHellmanGroup ECDH Hash Hmac KeyObject Sign Verify X509Certificate',
  fs: 'Dir',
  net: 'BlockList SocketAddress',
  stream: 'Stream',
  string_decoder: 'StringDecoder',
  util: 'MIMEParams MIMEType',
  vm: 'Script',
};

/** These hold no data, so a user's class that extends one loses no more than any other does. */
const EMPTY_BASES = ['EventTarget', 'Iterator'];

const namesByPrototype = new WeakMap<object, string | undefined>();

type Classes = Record<string, { readonly prototype?: unknown } | undefined>;

/** The platform's globals are not enumerable, and one that a program assigns is. */
function isPlatformGlobal(name: string): boolean {
  return name !== 'Object' && Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable === false;
}

/** The name only says where to look, since a user's class may be called `Request` or `File` too. */
function isPlatformClass(prototype: object, name: string): boolean {
  if (isPlatformGlobal(name)) return (globalThis as unknown as Classes)[name]?.prototype === prototype;
  const module = Object.keys(MODULE_CLASSES).find((key) => MODULE_CLASSES[key].split(' ').includes(name));
  return module !== undefined && (process.getBuiltinModule(module) as Classes)[name]?.prototype === prototype;
}

/** The name of the nearest platform class in a chain of prototypes. */
function platformClassOf(prototype: object | null): string | undefined {
  if (prototype === null || types.isProxy(prototype)) return undefined;
  if (!namesByPrototype.has(prototype)) {
    const constructor: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
    const name: unknown = typeof constructor === 'function' && constructor.name;
    const isOwn = typeof name === 'string' && isPlatformClass(prototype, name);
    const inherited = platformClassOf(Object.getPrototypeOf(prototype) as object | null);
    namesByPrototype.set(prototype, isOwn ? name : EMPTY_BASES.includes(inherited!) ? undefined : inherited);
  }
  return namesByPrototype.get(prototype);
}

/** A second implementation, such as the package undici, and the iterator of a `Headers` are known only by their tags. */
function platformTagOf(object: object): string | undefined {
  const tag = (object as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  const isKnown = typeof tag === 'string' && !EMPTY_BASES.includes(tag) && isPlatformGlobal(tag.split(' ')[0]);
  return isKnown && Object.keys(object).length === 0 ? tag : undefined;
}

/** The class of `object`, if its contents would be lost. */
function platformNameOf(object: object, kind: Kind): string | undefined {
  if ((kind !== 'foreign' && kind !== 'record') || isError(object)) return undefined;
  const prototype = Object.getPrototypeOf(object) as object | null;
  return prototype === Object.prototype ? undefined : (platformClassOf(prototype) ?? platformTagOf(object));
}

/**
 * The class of the first platform object that a clone of `value` would reach.
 *
 * @param seen - Objects to pass over. Those that it looks at are added.
 */
function findPlatformObject(value: unknown, seen: Set<object>): string | undefined {
  if (typeof value !== 'object' || value === null || seen.has(value)) return undefined;
  seen.add(value);
  const kind = kindOf(value);
  let name = platformNameOf(value, kind);
  const members = name === undefined ? membersOf(value, kind) : [];
  for (let index = 0; name === undefined && index < members.length; index++)
    name = findPlatformObject(members[index], seen);
  return name;
}

/** Copies what V8 would write, with text for each platform object. The original is the user's, and may not change. */
function describingCopy({ value, buffers, errors }: PackedValue): PackedValue {
  // An error's form has all its fields, so a blank one can stand for it.
  const copies = new Map<object, unknown>(errors.map(({ shell }) => [shell, withoutStack(new Error())]));

  function copy(original: unknown): unknown {
    if (typeof original !== 'object' || original === null) return original;
    if (copies.has(original)) return copies.get(original);
    const kind = kindOf(original);
    if (kind === 'proxy' || kind === 'view' || kind === 'atom') return original;
    if (platformNameOf(original, kind) !== undefined) return describeField(original);
    if (kind === 'map') {
      const map = remember(original, new Map());
      for (const [key, item] of Map.prototype.entries.call(original)) map.set(copy(key), copy(item));
      return map;
    }
    if (kind === 'set') {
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
  const inErrors = [packed.errors.map(({ fields }) => fields), shells.map((shell) => membersOf(shell))];
  return findPlatformObject(inErrors, seen) === undefined ? packed : describingCopy(packed);
}
