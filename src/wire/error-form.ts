// Structured cloning keeps an error's message and stack, but not its class, its name or its own fields.
import { inspect, types } from 'node:util';
import { ClosedError, DeadlockError, NotPortableError, QueueFullError, StoppedError } from '../core/errors.js';
import { TimeoutError, WorkerLostError } from '../core/errors.js';
import { restoreRegisteredClass } from './error-classes.js';
import { ExecError } from './exec-error.js';

/** The classes that both sides have. Any other error arrives as the nearest of these, under its own name. */
const CLASSES: Record<string, { readonly prototype: Error }> = {
  ClosedError,
  DeadlockError,
  ExecError,
  NotPortableError,
  QueueFullError,
  StoppedError,
  TimeoutError,
  WorkerLostError,
  AggregateError,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  Error,
};

type ClassTable = Record<string, { readonly prototype: Error } | undefined>;

const ofWebAssembly = (name: string) => () => (globalThis as { WebAssembly?: ClassTable }).WebAssembly?.[name];

/** Looked up at each use, because a host may lack them, load them lazily or get them from a polyfill. */
const HOST_CLASSES: Record<string, () => ClassTable[string]> = {
  SuppressedError: () => globalThis.SuppressedError,
  DOMException: () => globalThis.DOMException,
  'WebAssembly.CompileError': ofWebAssembly('CompileError'),
  'WebAssembly.LinkError': ofWebAssembly('LinkError'),
  'WebAssembly.RuntimeError': ofWebAssembly('RuntimeError'),
  'WebAssembly.SuspendError': ofWebAssembly('SuspendError'),
};

function prototypeOf(className: string): Error | undefined {
  if (className === 'AssertionError') return process.getBuiltinModule('node:assert').AssertionError.prototype;
  if (Object.hasOwn(HOST_CLASSES, className)) return HOST_CLASSES[className]()?.prototype;
  return Object.hasOwn(CLASSES, className) ? CLASSES[className].prototype : undefined;
}

const NEAREST_FIRST = [...Object.keys(HOST_CLASSES), ...Object.keys(CLASSES)];

const OWN_CLASS_BY_CODE = new Map<unknown, string>([
  ['ERR_CLOSED', 'ClosedError'],
  ['ERR_DEADLOCK', 'DeadlockError'],
  ['ERR_EXEC', 'ExecError'],
  ['ERR_NOT_PORTABLE', 'NotPortableError'],
  ['ERR_QUEUE_FULL', 'QueueFullError'],
  ['ERR_STOPPED', 'StoppedError'],
  ['ERR_TIMEOUT', 'TimeoutError'],
  ['ERR_WORKER_LOST', 'WorkerLostError'],
]);

export type Field = [key: string, value: unknown, enumerable: boolean];

/** What cloning would lose of one error. `shell` is the object that stands for it in the cloned value. */
export interface ErrorForm {
  readonly shell: object;
  readonly className: string;
  /** Those of its classes that were given to `portableError`, nearest first. A reader that has none ignores them. */
  readonly registered?: readonly string[];
  readonly fields: Field[];
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

export function classNameOf(error: Error): string {
  // Another copy of the library has classes of its own, which are known by their code and name together.
  const own = OWN_CLASS_BY_CODE.get(read(error, 'code'));
  if (own !== undefined && read(error, 'name') === (own === 'StoppedError' ? 'AbortError' : own)) return own;
  const isOf = (name: string): boolean => Object.prototype.isPrototypeOf.call(prototypeOf(name) ?? {}, error);
  // The code is tested first, so that no other error loads `node:assert`.
  if (read(error, 'code') === 'ERR_ASSERTION' && isOf('AssertionError')) return 'AssertionError';
  return NEAREST_FIRST.find(isOf) ?? 'Error';
}

function read(error: Error, key: string): unknown {
  try {
    return (error as unknown as Record<string, unknown>)[key];
  } catch {
    return undefined;
  }
}

/** Own fields, and the usual ones even where they are inherited, as a DOMException's are. */
export function fieldsOf(error: Error): Field[] {
  const inherited = ['name', 'message', 'stack', 'code'].filter((key) => read(error, key) !== undefined);
  return [...new Set([...Object.getOwnPropertyNames(error), ...inherited])].map((key) => [
    key,
    read(error, key),
    Object.prototype.propertyIsEnumerable.call(error, key),
  ]);
}

/** A field that cannot cross must not cost the caller the whole error, so it crosses as text. */
export function describeField(value: unknown): string {
  return inspect(value, { depth: 1, maxStringLength: 200, maxArrayLength: 10 });
}

export function restoreError({ shell, className, registered, fields }: ErrorForm): void {
  Object.setPrototypeOf(shell, prototypeOf(className) ?? Error.prototype);
  if (Array.isArray(registered)) restoreRegisteredClass(shell, registered as string[]);
  for (const [key, value, enumerable] of fields) {
    if (!enumerable && read(shell as Error, key) === value && key !== 'cause') continue;
    Object.defineProperty(shell, key, { value, enumerable, writable: true, configurable: true });
  }
}
