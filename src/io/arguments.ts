// Turns what `fs.promises` accepts into plain data. What only the system can judge, such as a flag, is left to it.
import { Buffer } from 'node:buffer';
import type { Mode, OpenMode, PathLike } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { checkCount, checkOptions, wrongType } from '../util/checks.js';

/**
 * Options of `readFile`, as in `fs.promises`.
 *
 * @example
 * ```ts
 * const options: ReadFileOptions = { encoding: 'utf8' };
 * ```
 */
export interface ReadFileOptions {
  readonly encoding?: BufferEncoding | null | undefined;
  readonly flag?: OpenMode | undefined;
}

/**
 * Options of `writeFile` and `appendFile`, as in `fs.promises`.
 *
 * @example
 * ```ts
 * const options: WriteFileOptions = { flag: 'wx', mode: 0o600, flush: true };
 * ```
 */
export interface WriteFileOptions extends ReadFileOptions {
  readonly mode?: Mode | undefined;
  /** Whether to sync the file before closing it. */
  readonly flush?: boolean | undefined;
}

/**
 * Options of `readdir`, as in `fs.promises`.
 *
 * @example
 * ```ts
 * const options: ReaddirOptions = { withFileTypes: true, recursive: true };
 * ```
 */
export interface ReaddirOptions {
  readonly encoding?: BufferEncoding | 'buffer' | null | undefined;
  readonly withFileTypes?: boolean | undefined;
  readonly recursive?: boolean | undefined;
}

export function toPath(caller: string, path: PathLike): string | Buffer {
  if (typeof path === 'string') return path;
  // A copy, because a sender may run long after it was made.
  if (types.isUint8Array(path)) return Buffer.from(path);
  if (typeof path?.href === 'string') return fileURLToPath(path);
  throw wrongType(caller, 'a path: a string, a Buffer or a file URL', path);
}

/** Options, or the encoding that may stand for them. */
export function toOptions<O extends object>(caller: string, options: O | string | null | undefined): Partial<O> {
  const given: object = typeof options === 'string' ? { encoding: options } : (options ?? {});
  checkOptions(caller, given, "{ encoding: 'utf8' }");
  const { encoding, signal } = given as { encoding?: string; signal?: unknown };
  if (signal !== undefined) throw new TypeError(`${caller}: there is no option "signal". Use .pipe(stopWhen(signal)).`);
  if (encoding && encoding !== 'buffer') checkEncoding(caller, encoding);
  return given;
}

function checkEncoding(caller: string, encoding: string): void {
  if (Buffer.isEncoding(encoding)) return;
  throw new TypeError(
    `${caller}: ${JSON.stringify(encoding)} is not an encoding. Use one of Buffer's, such as "utf8".`,
  );
}

export function toBytes(caller: string, view: ArrayBufferView, expected: string): Uint8Array {
  if (types.isUint8Array(view)) return view;
  if (ArrayBuffer.isView(view)) return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  throw wrongType(caller, expected, view);
}

export function toData(caller: string, data: string | ArrayBufferView, encoding?: BufferEncoding | null): Uint8Array {
  if (typeof data === 'string') return Buffer.from(data, encoding || 'utf8');
  return toBytes(caller, data, 'the data to be a string, a Buffer, a typed array or a DataView');
}

export function toOffset(caller: string, name: string, value: number | bigint): number {
  const offset = typeof value === 'bigint' ? Number(value) : value;
  checkCount(caller, name, offset, 0, Number.MAX_SAFE_INTEGER);
  return offset;
}

export function toPosition(caller: string, position: number | bigint | null | undefined): number {
  return position == null || position === -1 || position === -1n ? -1 : toOffset(caller, 'position', position);
}
