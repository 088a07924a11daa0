import { getSystemErrorMap } from 'node:util';
import { isBun, isDeno } from '../threads/runtime.js';

type SystemError = NodeJS.ErrnoException & { dest?: string };
/** `errno` is negative. */
type Parts = [errno: number, syscall: string, path?: string | undefined, dest?: string | undefined];

let names: Map<number, [code: string, meaning: string]> | undefined;

function nameOf(errno: number): [code: string, meaning: string] {
  return (names ??= getSystemErrorMap()).get(errno) ?? ['UNKNOWN', 'unknown error'];
}

function messageOf(...[errno, syscall, path, dest]: Parts): string {
  const paths = (path === undefined ? '' : ` '${path}'`) + (dest === undefined ? '' : ` -> '${dest}'`);
  return `${nameOf(errno).join(': ')}, ${syscall}${paths}`;
}

/** The error that `node:fs` makes of a failed system call. Our own frames would cost more than the call, and say nothing. */
export function systemError(...parts: Parts): SystemError {
  const [errno, syscall, path, dest] = parts;
  const [message, { stackTraceLimit }] = [messageOf(...parts), Error];
  // Unlike an assignment, this does not throw under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', 0);
  const error: SystemError = new Error(message);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  error.errno = errno;
  error.code = nameOf(errno)[0];
  error.syscall = syscall;
  if (path !== undefined) error.path = path;
  if (dest !== undefined) error.dest = dest;
  return error;
}

/** `undefined` unless {@link systemError} can make the same error again, which is far cheaper than cloning it. */
export function partsOf(error: unknown): Parts | undefined {
  const { errno, syscall, path, dest, message } = Object(error) as SystemError;
  if (errno === undefined || syscall === undefined || isBun || isDeno) return undefined;
  return message === messageOf(errno, syscall, path, dest) ? [errno, syscall, path, dest] : undefined;
}
