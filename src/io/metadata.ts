// Stats and directory entries as plain data, and back as instances of Node's own classes.
import type { BigIntStats, Dirent, Stats } from 'node:fs';
import { isBun, isDeno } from '../threads/runtime.js';

// It is looked up, because an import would give a test's mock of it.
const fs = process.getBuiltinModule('node:fs');

type Fields = Record<string | symbol, unknown>;
/** What Node's constructor takes: ten numbers, and then the times of access, modification, change and birth. */
type StatsArguments = (number | bigint)[];
type StatsClass = new (...fields: StatsArguments) => Stats | BigIntStats;

const DATES = ['atime', 'mtime', 'ctime', 'birthtime'];

/** Other runtimes have constructors of their own, so there the object is copied by name. */
export const hasNodesStats = !isBun && !isDeno;
/** `fs.Stats` itself is a wrapper that warns. */
const PlainStats = fs.Stats.prototype.constructor as StatsClass;
/** Newer versions of Node take a time as seconds and nanoseconds, and keep the latter under a symbol, for the instants. */
const takesTimespecs = PlainStats.length === 18;
let bigIntPrototype: object | undefined;

/** Standard input comes first, because a path would need a permission to read that the program may not have. */
function anyBigIntStats(): BigIntStats {
  try {
    return fs.fstatSync(0, { bigint: true });
  } catch {
    return fs.statSync('/', { bigint: true });
  }
}

function prototypeFor(size: unknown): object {
  // Node does not export the second class.
  if (typeof size !== 'bigint') return fs.Stats.prototype;
  return (bigIntPrototype ??= Object.getPrototypeOf(anyBigIntStats()) as object);
}

export function addTime(fields: StatsArguments, seconds: number, nanoseconds: number, isBigInt: boolean): void {
  if (isBigInt) fields.push(BigInt(seconds) * 1_000_000_000n + BigInt(nanoseconds));
  else if (takesTimespecs) fields.push(seconds, nanoseconds);
  else fields.push(seconds * 1000 + nanoseconds / 1e6);
}

export function newStats(fields: StatsArguments): Stats | BigIntStats {
  return new (prototypeFor(fields[0]).constructor as StatsClass)(...fields);
}

export function argumentsOf(stats: Stats | BigIntStats): StatsArguments {
  const { dev, mode, nlink, uid, gid, rdev, blksize, ino, size, blocks } = stats;
  const [a, m, c, b] =
    'atimeNs' in stats
      ? [stats.atimeNs, stats.mtimeNs, stats.ctimeNs, stats.birthtimeNs]
      : [stats.atimeMs, stats.mtimeMs, stats.ctimeMs, stats.birthtimeMs];
  const fields = [dev, mode, nlink, uid, gid, rdev, blksize, ino, size, blocks, a, m, c, b];
  if (!takesTimespecs || typeof a === 'bigint') return fields;
  const symbols = Object.getOwnPropertySymbols(stats);
  fields.splice(-DATES.length).forEach((ms, index) => {
    const nanoseconds = (stats as unknown as Fields)[symbols[index]] as number;
    addTime(fields, Math.round(((ms as number) - nanoseconds / 1e6) / 1000), nanoseconds, false);
  });
  return fields;
}

export function flattenStats(stats: Stats | BigIntStats | undefined): StatsArguments | Fields | undefined {
  if (stats === undefined) return undefined;
  if (hasNodesStats) return argumentsOf(stats);
  const fields: Fields = { ...stats };
  for (const key of DATES) if (key in fields) fields[key] = (fields[key] as Date).getTime();
  return fields;
}

export function reviveStats(fields: ReturnType<typeof flattenStats>): unknown {
  if (fields === undefined || Array.isArray(fields)) return fields && newStats(fields);
  for (const key of DATES) if (key in fields) fields[key] = new Date(fields[key] as number);
  return Object.setPrototypeOf(fields, prototypeFor(fields.size));
}

/** Entries in a row that have the same parent. Each character of `types` has libuv's number for a kind of file. */
type Siblings = [parent: unknown, names: unknown[], types: string];

function typeOf(entry: Dirent): number {
  const constants = fs.constants as unknown as Record<string, number>;
  if (entry.isFile()) return constants.UV_DIRENT_FILE;
  if (entry.isDirectory()) return constants.UV_DIRENT_DIR;
  if (entry.isSymbolicLink()) return constants.UV_DIRENT_LINK;
  if (entry.isFIFO()) return constants.UV_DIRENT_FIFO;
  if (entry.isSocket()) return constants.UV_DIRENT_SOCKET;
  if (entry.isCharacterDevice()) return constants.UV_DIRENT_CHAR;
  return entry.isBlockDevice() ? constants.UV_DIRENT_BLOCK : 0;
}

export function flattenDirents(entries: readonly Dirent[]): Siblings[] {
  const groups: Siblings[] = [];
  let last: Siblings | undefined;
  for (const entry of entries) {
    if (last === undefined || last[0] !== entry.parentPath) groups.push((last = [entry.parentPath, [], '']));
    last[1].push(entry.name);
    last[2] += String.fromCharCode(typeOf(entry));
  }
  return groups;
}

export function reviveDirents(groups: readonly Siblings[]): Dirent[] {
  const Entry = fs.Dirent as new (name: unknown, type: number, parent: unknown) => Dirent;
  const entries: Dirent[] = [];
  for (const [parent, names, types] of groups) {
    names.forEach((name, index) => entries.push(new Entry(name, types.charCodeAt(index), parent)));
  }
  return entries;
}
