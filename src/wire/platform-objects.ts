// Node writes many of its classes in JavaScript, with their contents in private fields. V8 takes an instance of one for
// a plain object, and writes it as `{}`. Which classes it does that to differs between versions of Node.
import { types } from 'node:util';
import { membersOf } from './clone-check.js';
import { isError } from './error-form.js';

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

/** Whether V8 writes the object whole, although it has no members to write. */
export function isAtom(object: object): boolean {
  return (
    ArrayBuffer.isView(object) ||
    types.isAnyArrayBuffer(object) ||
    types.isDate(object) ||
    types.isRegExp(object) ||
    types.isBoxedPrimitive(object)
  );
}

/** A second implementation, such as the package undici, and the iterator of a `Headers` are known only by their tags. */
function platformTagOf(object: object): string | undefined {
  const tag = (object as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  const isKnown = typeof tag === 'string' && !EMPTY_BASES.includes(tag) && isPlatformGlobal(tag.split(' ')[0]);
  return isKnown && Object.keys(object).length === 0 ? tag : undefined;
}

/** The class of `object`, which is no proxy, if its contents would be lost. */
export function platformNameOf(object: object): string | undefined {
  const prototype = Object.getPrototypeOf(object) as object | null;
  if (prototype === Object.prototype || Array.isArray(object)) return undefined;
  const name = platformClassOf(prototype) ?? platformTagOf(object);
  if (name === undefined) return undefined;
  return isAtom(object) || types.isMap(object) || types.isSet(object) || isError(object) ? undefined : name;
}

/**
 * The class of the first platform object that a clone of `value` would reach.
 *
 * @param seen - Objects to pass over. Those that it looks at are added.
 */
export function findPlatformObject(value: unknown, seen: Set<object>): string | undefined {
  if (typeof value !== 'object' || value === null || seen.has(value)) return undefined;
  seen.add(value);
  if (types.isProxy(value) || ArrayBuffer.isView(value)) return undefined;
  let name = platformNameOf(value);
  const members = name === undefined ? membersOf(value) : [];
  for (let index = 0; name === undefined && index < members.length; index++)
    name = findPlatformObject(members[index], seen);
  return name;
}
