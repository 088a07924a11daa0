// A value's form for structured cloning. Cloning keeps identity within one message, so a packed value lists the objects
// that would lose something beside the value itself, and the receiver mends them in place, however deep they lie.
import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { NotPortableError } from '../core/errors.js';
import { CloneCheck } from './clone-check.js';
import { registeredNamesOf } from './error-classes.js';
import { classNameOf, describeField, fieldsOf, isError, restoreError, type ErrorForm } from './error-form.js';
import { isDense, kindOf, membersOf } from './kinds.js';

export interface PackedValue {
  value: unknown;
  readonly buffers: Uint8Array[];
  readonly errors: ErrorForm[];
}

/**
 * Errors that lead to further errors through getters may never run out. Past this depth, the fields that are left cross as
 * text. A step from an error straight to one that it stores does not count, so a chain of causes can be of any length.
 */
const DEEPEST_ERROR = 500;
/** Describing an object reads its members too, which many errors may share. Past this much text, objects are only named. */
const MOST_DESCRIBED_TEXT = 256 * 1024;
/** For an estimate of a clone's size. */
const BYTES_PER_VALUE = 8;

/** For an error that only carries others: its own stack would be hundreds of useless bytes in each message. */
export function withoutStack<E extends Error>(error: E): E {
  delete error.stack;
  return error;
}

/** A value with another that goes along. It arrives as a plain object, and `value` crosses just as it would alone. */
export class Accompanied<Companion> {
  constructor(
    readonly value: unknown,
    readonly companion: Companion,
  ) {}
}

export class Packer {
  readonly packed: PackedValue = { value: undefined, buffers: [], errors: [] };
  /** Roughly how many bytes the clone takes. */
  size = 0;
  private readonly seen: Set<object>;
  private readonly shells = new Map<Error, object>();
  /** Errors whose fields are still to be read. They wait here, not on the stack, for a chain of them can be long. */
  private readonly unfilled: [error: Error, form: ErrorForm, depth: number][] = [];
  /** What is sent for each object that is an error's field, so that one which many errors share is dealt with once. */
  private readonly fields = new Map<object, unknown>();
  private check: CloneCheck | undefined = undefined;
  /** The depth, as `DEEPEST_ERROR` counts it, of the errors that are found next. */
  private depth = 0;
  private isTooDeep = false;
  private textLeft = MOST_DESCRIBED_TEXT;

  /** @param moved - These are not searched, and do not count in the size. */
  constructor(value: unknown, moved: readonly object[] | undefined) {
    this.seen = new Set(moved);
    this.packed.value =
      value instanceof Accompanied
        ? { value: this.standIn(value.value), companion: this.standIn(value.companion) }
        : this.standIn(value);
    while (this.unfilled.length > 0) this.fillForm(...this.unfilled.pop()!);
  }

  /** The objects of the value that go into the clone. */
  reached(): object[] {
    return [...this.seen, ...this.fields.keys()];
  }

  /** Where we hold the reference, an error travels as a blank one, so that nothing in it can make the clone fail. */
  private standIn(value: unknown): unknown {
    if (isError(value)) return this.shells.get(value) ?? this.addForm(value, withoutStack(new Error()));
    this.search(value);
    return value;
  }

  private addForm(error: Error, shell: object): object {
    const registered = registeredNamesOf(error);
    const form: ErrorForm = { shell, className: classNameOf(error), fields: [], ...(registered && { registered }) };
    if (!this.shells.has(error)) this.shells.set(error, shell);
    this.packed.errors.push(form);
    this.unfilled.push([error, form, this.depth]);
    return shell;
  }

  private fillForm(error: Error, form: ErrorForm, depth: number): void {
    this.isTooDeep ||= depth > DEEPEST_ERROR;
    for (const [key, value, enumerable] of fieldsOf(error)) {
      const isStoredError = isError(value) && Object.getOwnPropertyDescriptor(error, key)?.value === value;
      this.depth = isStoredError ? depth : depth + 1;
      form.fields.push([key, this.field(value, true), enumerable]);
    }
  }

  private field(value: unknown, mayListErrors: boolean): unknown {
    if (typeof value === 'function' || typeof value === 'symbol') return this.describe(value);
    // What has been searched is in the message already.
    if (typeof value !== 'object' || value === null || this.seen.has(value)) return this.standIn(value);
    if (!this.fields.has(value)) this.fields.set(value, this.newField(value, mayListErrors));
    return this.fields.get(value);
  }

  private newField(value: object, mayListErrors: boolean): unknown {
    if (this.isTooDeep) return this.shells.get(value as Error) ?? this.describe(value);
    if (isError(value)) return this.standIn(value);
    if (mayListErrors && Array.isArray(value) && isDense(value) && value.some(isError))
      return value.map((item) => this.field(item, false));
    return (this.check ??= new CloneCheck()).canClone(value) ? this.standIn(value) : this.describe(value);
  }

  private describe(value: unknown): string {
    const text = this.textLeft > 0 || typeof value !== 'object' ? describeField(value) : '[Object]';
    this.textLeft -= text.length;
    return text;
  }

  /** It recurses as the clone does, so a value without end overflows the stack here as promptly as it would there. */
  private search(value: unknown): void {
    this.size += BYTES_PER_VALUE + (typeof value === 'string' ? value.length : 0);
    if (typeof value !== 'object' || value === null || this.seen.has(value)) return;
    this.seen.add(value);
    const kind = kindOf(value);
    if (kind === 'proxy') return;
    if (kind !== 'record' && isError(value)) return void this.addForm(value, value);
    if (Buffer.isBuffer(value)) this.packed.buffers.push(value);
    else if (kind === 'atom' && types.isArrayBuffer(value)) this.size += value.byteLength;
    const members = membersOf(value, kind);
    for (let index = 0; index < members.length; index++) this.search(members[index]);
  }
}

export function pack(value: unknown): PackedValue {
  return new Packer(value, undefined).packed;
}

/** Whether the value is an error that is sent as a thrown one is, so that nothing in it can make the clone fail. */
export function isSentAsError(value: unknown): boolean {
  return (
    typeof value === 'object' && !types.isProxy(value) && isError(value instanceof Accompanied ? value.value : value)
  );
}

export function unpack({ value, buffers, errors }: PackedValue): unknown {
  for (const buffer of buffers) Object.setPrototypeOf(buffer, Buffer.prototype as object);
  errors.forEach(restoreError);
  return value;
}

/** The error of a task whose input or result could not cross. */
export function cannotCross(what: string, cause: unknown): NotPortableError {
  const reason = (isError(cause) ? cause.message : String(cause)).replace(/\.?$/, '.');
  return new NotPortableError(
    `${what} cannot be cloned: ${reason} Send plain data: no functions, symbols, proxies or handles.`,
    { cause },
  );
}
