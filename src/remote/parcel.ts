// A value's form for structured cloning. Cloning keeps identity within one message, so a parcel lists the objects that
// would lose something beside the value itself, and the receiver mends them in place, however deep they lie.
import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { NotPortableError } from '../core/errors.js';
import { classNameOf, describeField, fieldsOf, isError, restoreError, type ErrorForm } from './error-form.js';

export interface Parcel {
  value: unknown;
  readonly buffers: Uint8Array[];
  readonly errors: ErrorForm[];
}

function canClone(value: unknown): boolean {
  if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol';
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}

/** For an error that only carries others: its own stack would be hundreds of useless bytes in each message. */
export function withoutStack<E extends Error>(error: E): E {
  delete error.stack;
  return error;
}

class Packer {
  readonly parcel: Parcel = { value: undefined, buffers: [], errors: [] };
  private readonly seen = new Set<object>();
  private readonly shells = new Map<Error, object>();
  /** Work still to do, in place of recursion: a chain of causes or a linked list can be of any length. */
  private readonly unsearched: object[] = [];
  private readonly unfilled: [Error, ErrorForm][] = [];

  constructor(value: unknown) {
    this.parcel.value = this.standIn(value);
    while (this.unfilled.length + this.unsearched.length > 0) {
      // Searching comes first, so that an error which is both a member and another's cause stays one object.
      if (this.unsearched.length > 0) this.search(this.unsearched.pop()!);
      else this.fillForm(...this.unfilled.pop()!);
    }
  }

  /** Where we hold the reference, an error travels as a blank one, so that nothing in it can make the clone fail. */
  private standIn(value: unknown): unknown {
    if (isError(value)) return this.shells.get(value) ?? this.addForm(value, withoutStack(new Error()));
    this.note(value);
    return value;
  }

  private addForm(error: Error, shell: object): object {
    const form: ErrorForm = { shell, className: classNameOf(error), fields: [] };
    if (!this.shells.has(error)) this.shells.set(error, shell);
    this.parcel.errors.push(form);
    this.unfilled.push([error, form]);
    return shell;
  }

  private fillForm(error: Error, form: ErrorForm): void {
    for (const [key, value, enumerable] of fieldsOf(error)) {
      const sent =
        Array.isArray(value) && value.some(isError) ? value.map((item) => this.field(item)) : this.field(value);
      form.fields.push([key, sent, enumerable]);
    }
  }

  private field(value: unknown): unknown {
    return isError(value) || canClone(value) ? this.standIn(value) : describeField(value);
  }

  private readonly note = (value: unknown): void => {
    if (typeof value !== 'object' || value === null || this.seen.has(value)) return;
    this.seen.add(value);
    this.unsearched.push(value);
  };

  private search(object: object): void {
    if (ArrayBuffer.isView(object)) {
      if (Buffer.isBuffer(object)) this.parcel.buffers.push(object);
    } else if (isError(object)) {
      this.addForm(object, object);
    } else if (object instanceof Map || object instanceof Set) {
      for (const entry of object.entries()) entry.forEach(this.note);
    } else if (!types.isProxy(object)) {
      // Arrays too: their own forEach would miss named members, and visit every hole of a sparse one.
      Object.values(object).forEach(this.note);
    }
  }
}

export function pack(value: unknown): Parcel {
  return new Packer(value).parcel;
}

export function unpack({ value, buffers, errors }: Parcel): unknown {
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
