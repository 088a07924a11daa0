// Turns what `fs.promises` accepts into plain data. What only the system can judge, such as a flag, is left to it.
import { Buffer } from 'node:buffer';
import type { PathLike, RmOptions, TimeLike } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { types } from 'node:util';
import { checkCount, wrongType } from '../util/checks.js';
import type { NameOptions, ReadFileOptions } from './options.js';

// It is looked up, because an import would give a test's mock of it.
const fs = process.getBuiltinModule('node:fs');

const answers = /* @__PURE__ */ new Map<string, boolean>();

/**
 * Whether this runtime's method reads an option that only newer releases have. If it does not, the queue ignores it too.
 * It is asked with a path that names no file, since version numbers would miss backports and other runtimes. Node reads
 * its options before the call returns.
 */
function nodeReads(method: 'stat' | 'lstat' | 'readFile', option: string): boolean {
  const key = `${method}.${option}`;
  if (!answers.has(key)) {
    answers.set(key, false);
    const options = Object.defineProperty({}, option, { get: () => void answers.set(key, true) });
    const call: (path: string, options: object) => Promise<unknown> = fs.promises[method];
    call('', options).catch(() => undefined);
  }
  return answers.get(key)!;
}

interface StatOptions {
  readonly bigint?: boolean | undefined;
  readonly throwIfNoEntry?: boolean | undefined;
}

/** It has the code of Node's own error, so that a handler written for `fs.promises` knows it. */
function invalidType(caller: string, expected: string, value: unknown): TypeError {
  return Object.assign(wrongType(caller, expected, value), { code: 'ERR_INVALID_ARG_TYPE' });
}

export function toPath(caller: string, path: PathLike): string | Buffer {
  if (typeof path === 'string') return path;
  // A copy, because a sender may run long after it was made.
  if (types.isUint8Array(path)) return Buffer.from(path);
  if (typeof path?.href === 'string') return fileURLToPath(path);
  throw invalidType(caller, 'a path: a string, a Buffer or a file URL', path);
}

/** Options, or the encoding that may stand for them. */
function withEncoding(caller: string, options: unknown): { encoding?: string; signal?: unknown } {
  const given = typeof options === 'string' ? { encoding: options } : (options ?? {});
  if (typeof given !== 'object') throw invalidType(caller, "options, such as { encoding: 'utf8' }", given);
  const { encoding } = given as { encoding?: string };
  if (!encoding || encoding === 'buffer' || Buffer.isEncoding(encoding)) return given;
  const message = `${caller}: ${JSON.stringify(encoding)} is not an encoding. Use one of Buffer's, such as "utf8".`;
  throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' });
}

export function toOptions<O extends object>(caller: string, options: O | string | null | undefined): Partial<O> {
  const given = withEncoding(caller, options);
  if (given.signal === undefined) return given as Partial<O>;
  throw new TypeError(`${caller}: there is no option "signal". Use .pipe(stopWhen(signal)).`);
}

export function toStatArguments(method: 'stat' | 'lstat', path: PathLike, options: StatOptions | undefined): unknown[] {
  const caller = method === 'stat' ? 'IoQueue.stat' : 'IoQueue.lstat';
  const { bigint, throwIfNoEntry } = toOptions(caller, options);
  return [toPath(caller, path), bigint, throwIfNoEntry !== false || !nodeReads(method, 'throwIfNoEntry')];
}

export function toReadOptions(options: ReadFileOptions | BufferEncoding | null | undefined): ReadFileOptions {
  const given = toOptions<ReadFileOptions & { buffer?: unknown }>('IoQueue.readFile', options);
  if (given.buffer === undefined || !nodeReads('readFile', 'buffer')) return given;
  throw new TypeError('IoQueue.readFile: there is no option "buffer". Open the file, and use file.read(buffer).');
}

export function toEncoding(caller: string, options: NameOptions | undefined): string | undefined {
  return withEncoding(caller, options).encoding;
}

/** A copy of the options that Node reads. Those set to `undefined` stay, because Node refuses them. */
export function toRemoval(options: RmOptions | undefined, ...more: (keyof RmOptions)[]): unknown {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) return options;
  const names: string[] = ['recursive', 'maxRetries', 'retryDelay', ...more];
  return Object.fromEntries(Object.entries(options).filter(([name]) => names.includes(name)));
}

/** A date is copied and not turned into seconds, because Node takes a negative number to mean now. */
export function toTime(time: TimeLike): TimeLike {
  return types.isDate(time) ? new Date(time.getTime()) : time;
}

export function toBytes(caller: string, view: ArrayBufferView, expected: string): Uint8Array {
  if (types.isUint8Array(view)) return view;
  if (ArrayBuffer.isView(view)) return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  throw invalidType(caller, expected, view);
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

/**
 * Refuses the further arguments of `FileHandle`'s `read` and `write`. Ignoring them would take an offset for a position,
 * and so use the wrong part of the file. Those that ask for what happens anyway are let through.
 */
export function checkNoRange(caller: string, bytes: Uint8Array, offset: unknown, [length, position]: unknown[]): void {
  const hasPosition = typeof position === 'number' || typeof position === 'bigint';
  if (typeof length !== 'number' && !hasPosition) return;
  const isWhole = !offset && (length ?? bytes.length) === bytes.length;
  if (isWhole && (hasPosition ? Number(position) : -1) === (offset ?? -1)) return;
  throw new TypeError(
    `${caller}: there is no offset or length. Pass (buffer.subarray(offset, offset + length), position).`,
  );
}

/** Refuses the encoding that `FileHandle.write` takes after the position, unless it is the one that is used anyway. */
export function checkNoEncoding(caller: string, encoding: unknown): void {
  if (typeof encoding !== 'string' || !Buffer.isEncoding(encoding) || /^utf-?8$/i.test(encoding)) return;
  throw new TypeError(`${caller}: a string is written as UTF-8. Pass Buffer.from(text, ${JSON.stringify(encoding)}).`);
}
