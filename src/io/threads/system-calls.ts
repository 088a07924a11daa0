// The calls themselves, as an I/O thread makes them.
import { Buffer } from 'node:buffer';
import fs from 'node:fs';
import { join, sep } from 'node:path';
import { isNodeFrom } from '../../threads/runtime.js';
import type { CallName } from '../backend.js';
import { flattenDirents, flattenStats } from '../metadata.js';
import { MOST_BYTES, nextRoom } from '../whole-file.js';
import { rm, rmdir } from './remove.js';
import { inOnePiece, isAppending, write, writeAll, type Operand } from './writes.js';

function read({ fd, position, bytes, length }: Operand): number | Buffer {
  if (length === 0) return 0;
  const target = bytes ?? Buffer.allocUnsafeSlow(Math.min(length, MOST_BYTES));
  const count = fs.readSync(fd, target, 0, target.length, position);
  return bytes === undefined ? (target as Buffer).subarray(0, count) : count;
}

function withFile<T>(fd: number, use: (fd: number) => T): T {
  let result: T;
  try {
    result = use(fd);
  } catch (error) {
    try {
      fs.closeSync(fd);
    } catch {
      // The first error is the one that says what went wrong.
    }
    throw error;
  }
  fs.closeSync(fd);
  return result;
}

/** Reads until `target` is full or the file ends, and returns how much of it is filled. */
function fill(fd: number, target: Uint8Array, filled: number): number {
  for (let count = 1; count > 0 && filled < target.length; filled += count) {
    count = fs.readSync(fd, target, filled, Math.min(target.length - filled, MOST_BYTES), -1);
  }
  return filled;
}

function readToEnd(fd: number, start: Uint8Array): number | Buffer {
  let contents = start;
  let filled = fill(fd, contents, 0);
  while (filled === contents.length) {
    const larger = Buffer.alloc(nextRoom(filled, fs.fstatSync(fd).size));
    larger.set(contents);
    filled = fill(fd, (contents = larger), filled);
  }
  return contents === start ? filled : (contents as Buffer).subarray(0, filled);
}

function readFile({ bytes }: Operand, path: fs.PathLike, flag: fs.OpenMode | undefined): number | Buffer {
  return withFile(fs.openSync(path, flag || 'r'), (fd) => readToEnd(fd, bytes!));
}

function writeFile(operand: Operand, path: fs.PathLike, flag: fs.OpenMode, mode?: fs.Mode, flush?: boolean): void {
  withFile(fs.openSync(path, flag, mode), (fd) => {
    // Only a file that is appended to can be shared with other writers, so the others are spared the copy.
    writeAll(isAppending(flag) ? inOnePiece(operand) : operand.feed, fd, -1);
    if (flush) fs.fsyncSync(fd);
  });
}

/** Whether a recursive `fs.promises.readdir` with file types follows symbolic links, as `readdirSync` has done for longer. */
const followsLinks = isNodeFrom('26.9');

function walk(root: fs.PathLike, encoding: BufferEncoding): fs.Dirent[] {
  const found: fs.Dirent[] = [];
  for (let folders = [root], folder; (folder = folders.pop()) !== undefined;) {
    for (const entry of fs.readdirSync(folder, { encoding, withFileTypes: true })) {
      found.push(entry);
      if (entry.isDirectory()) folders.push(join(folder as string, entry.name));
    }
  }
  return found;
}

/** Bun gives bare names if it is asked for both file types and the encoding `buffer`. */
function asDirent(entry: fs.Dirent | Buffer, parentPath: fs.PathLike): fs.Dirent {
  if (!Buffer.isBuffer(entry)) return entry;
  const stats = fs.lstatSync(Buffer.concat([Buffer.from(parentPath as string), Buffer.from(sep), entry]));
  return Object.assign(stats, { name: entry, parentPath }) as unknown as fs.Dirent;
}

function readdir(
  _: Operand,
  path: fs.PathLike,
  encoding: BufferEncoding,
  withFileTypes: true,
  recursive: boolean,
): unknown {
  if (withFileTypes && recursive && !followsLinks) return flattenDirents(walk(path, encoding));
  const entries = fs.readdirSync(path, { encoding, withFileTypes, recursive });
  return withFileTypes ? flattenDirents(entries.map((entry) => asDirent(entry, path))) : entries;
}

export const SYSTEM_CALLS: Record<CallName, (operand: Operand, ...args: never[]) => unknown> = {
  nop: () => undefined,
  open: (_, path: fs.PathLike, flags: fs.OpenMode, mode?: fs.Mode) => fs.openSync(path, flags, mode),
  close: ({ fd }) => fs.closeSync(fd),
  read,
  write,
  fstat: ({ fd }, bigint?: boolean) => flattenStats(fs.fstatSync(fd, { bigint })),
  ftruncate: ({ fd }, length: number) => fs.ftruncateSync(fd, length),
  fsync: ({ fd }) => fs.fsyncSync(fd),
  fdatasync: ({ fd }) => fs.fdatasyncSync(fd),
  readFile,
  writeFile,
  stat: (_, path: fs.PathLike, bigint: boolean | undefined, throwIfNoEntry: boolean) =>
    flattenStats(fs.statSync(path, { bigint, throwIfNoEntry })),
  lstat: (_, path: fs.PathLike, bigint: boolean | undefined, throwIfNoEntry: boolean) =>
    flattenStats(fs.lstatSync(path, { bigint, throwIfNoEntry })),
  readdir,
  mkdir: (_, path: fs.PathLike, mode?: fs.Mode, recursive?: boolean) =>
    fs.mkdirSync(path, { mode: mode ?? 0o777, recursive: recursive ?? false }),
  rename: (_, from: fs.PathLike, to: fs.PathLike) => fs.renameSync(from, to),
  unlink: (_, path: fs.PathLike) => fs.unlinkSync(path),
  rm: (_, path: string | Buffer, options?: fs.RmOptions) => rm(path, options),
  rmdir: (_, path: string | Buffer, options?: fs.RmOptions) => rmdir(path, options),
  mkdtemp: (_, prefix: string, encoding?: BufferEncoding) => fs.mkdtempSync(prefix, { encoding }),
  copyFile: (_, from: fs.PathLike, to: fs.PathLike, mode?: number) => fs.copyFileSync(from, to, mode),
  symlink: (_, target: fs.PathLike, path: fs.PathLike, type?: fs.symlink.Type) => fs.symlinkSync(target, path, type),
  readlink: (_, path: fs.PathLike, encoding?: BufferEncoding) => fs.readlinkSync(path, { encoding }),
  // Like `fs.promises`, this asks the system. Plain `realpathSync` drops each `..` before it follows any link.
  realpath: (_, path: fs.PathLike, encoding?: BufferEncoding) => fs.realpathSync.native(path, { encoding }),
  access: (_, path: fs.PathLike, mode?: number) => fs.accessSync(path, mode),
  chmod: (_, path: fs.PathLike, mode: fs.Mode) => fs.chmodSync(path, mode),
  utimes: (_, path: fs.PathLike, atime: fs.TimeLike, mtime: fs.TimeLike) => fs.utimesSync(path, atime, mtime),
};
