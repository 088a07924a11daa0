// Users' error classes that both sides of a crossing know by name.
import { perThread } from '../driver/per-thread.js';
import { wrongType } from '../util/checks.js';

type ErrorClass = abstract new (...args: never[]) => Error;

/** A class of this name counts as registered. It is BullMQ's, and a `QueueWorker` has to know its subclasses from a pool. */
export const UNRECOVERABLE = 'UnrecoverableError';

const FEWEST_TO_PRUNE = 64;

const registry = /* @__PURE__ */ perThread('errorClasses.1', () => ({
  classes: new Map<string, ErrorClass>(),
  namesByPrototype: new WeakMap<object, string>(),
  /**
   * Errors that have arrived without their class, and the names that they came with. They may travel on, or the module
   * that registers the class may be about to load, as on a worker's first task.
   */
  classless: new WeakMap<object, readonly string[]>(),
  awaiting: [] as WeakRef<object>[],
  pruneAt: FEWEST_TO_PRUNE,
}));

/**
 * Lets errors of this class keep it when they cross to a worker or back, on a pool or a queue, so that `instanceof` and
 * `letError` still match. Call it on both sides, which a module that both import does. It returns the class.
 *
 * No constructor runs on arrival: the error gets the class's prototype and its own fields, but no `#private` ones. A
 * subclass that is not registered arrives as the nearest class that is.
 *
 * @param name - What the two sides know it by. Default: the class's name, which a minifier may change.
 *
 * @example
 * ```ts
 * class NotFound extends Error {}
 * portableError(NotFound);
 * ```
 */
export function portableError<C extends abstract new (...args: never[]) => Error>(errorClass: C, name?: string): C {
  if (typeof errorClass !== 'function' || !isErrorPrototype(errorClass.prototype)) {
    throw wrongType('portableError', 'a class that extends Error', errorClass);
  }
  const key: unknown = name ?? errorClass.name;
  if (typeof key !== 'string' || key === '') {
    throw wrongType('portableError', 'a name', key, "Name the class, or call portableError(ErrorClass, 'Name').");
  }
  const known = registry.classes.get(key);
  // A module that is loaded again, as a test runner may do, makes a new class of the same text, which takes over.
  if (known !== undefined && String(known) !== String(errorClass)) {
    throw new TypeError(
      `portableError: another class is registered as ${JSON.stringify(key)}. Give this one a name of its own: portableError(ErrorClass, name).`,
    );
  }
  registry.classes.set(key, errorClass);
  registry.namesByPrototype.set(errorClass.prototype as object, key);
  retryAwaiting();
  return errorClass;
}

/** Goes by name, for under Jest a class may extend the `Error` of another realm. */
function isErrorPrototype(prototype: unknown): boolean {
  for (let link = prototype as object | null | undefined; link != null; link = Object.getPrototypeOf(link) as object) {
    if (Object.hasOwn(link, 'name') && link.constructor?.name === 'Error') return true;
  }
  return false;
}

function implicitNameOf(prototype: object): string | undefined {
  const constructor: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  return typeof constructor === 'function' && constructor.name === UNRECOVERABLE ? UNRECOVERABLE : undefined;
}

/** The registered classes of which `error` is an instance, nearest first. `undefined` if there are none. */
export function registeredNamesOf(error: object): readonly string[] | undefined {
  const carried = registry.classless.get(error);
  if (carried !== undefined) return carried;
  const names: string[] = [];
  for (let link = error; (link = Object.getPrototypeOf(link) as object) !== null;) {
    const name = registry.namesByPrototype.get(link) ?? implicitNameOf(link);
    if (name !== undefined) names.push(name);
  }
  return names.length > 0 ? names : undefined;
}

/** Gives an error that has arrived the nearest of its classes that this thread has, and its own once that is there. */
export function restoreRegisteredClass(error: object, names: readonly string[]): void {
  if (adoptNearest(error, names)) return;
  registry.classless.set(error, names);
  if (registry.awaiting.push(new WeakRef(error)) >= registry.pruneAt) retryAwaiting();
}

/** Says whether that is the error's own class. */
function adoptNearest(error: object, names: readonly string[]): boolean {
  const index = names.findIndex((name) => registry.classes.has(name));
  if (index >= 0) Reflect.setPrototypeOf(error, registry.classes.get(names[index])!.prototype as object);
  return index === 0;
}

function retryAwaiting(): void {
  registry.awaiting = registry.awaiting.filter((reference) => {
    const error = reference.deref();
    return (
      error !== undefined && !(adoptNearest(error, registry.classless.get(error)!) && registry.classless.delete(error))
    );
  });
  registry.pruneAt = Math.max(2 * registry.awaiting.length, FEWEST_TO_PRUNE);
}
