import type { Call, CallName } from './backend.js';

/** A call, and the open file that it is about, if any. */
export interface FileCall extends Call {
  readonly file: Descriptor | undefined;
}

/** The state of an open file, which keeps any call from reaching its number once that may be another file's. */
export class Descriptor {
  /** Requests that hold it, from their admission to their end. */
  users = 0;
  /** The request that is going to close it. Nothing else is admitted meanwhile. */
  closer: { proceed(): void } | undefined = undefined;
  /** Further requests to close it, which wait to see whether the first one does. */
  readonly nextClosers = new Set<{ admit(): void }>();
  closed = false;

  constructor(readonly fd: number) {}
}

const NO_ARGS: readonly unknown[] = [];

export function fileCall(
  name: CallName,
  file: Descriptor | undefined,
  args = NO_ARGS,
  bytes?: Uint8Array,
  position = -1,
): FileCall {
  return { name, file, fd: file?.fd ?? -1, position, bytes, args };
}

/** What Node's FileHandle gives. */
export function fileClosed(syscall: string): Error {
  return Object.assign(new Error('file closed'), { code: 'EBADF', syscall });
}
