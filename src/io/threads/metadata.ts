// Stats and directory entries as plain data, and back as instances of Node's own classes.
import type { BigIntStats, Dirent, Stats } from 'node:fs';

// It is looked up, because an import would give a test's mock of it.
const fs = process.getBuiltinModule('node:fs');

type Fields = Record<string, unknown>;
type DirentFields = [name: unknown, type: number, parent: unknown];

const DATES = ['atime', 'mtime', 'ctime', 'birthtime'];
const KINDS = {
  UV_DIRENT_FILE: 'isFile',
  UV_DIRENT_DIR: 'isDirectory',
  UV_DIRENT_LINK: 'isSymbolicLink',
  UV_DIRENT_FIFO: 'isFIFO',
  UV_DIRENT_SOCKET: 'isSocket',
  UV_DIRENT_CHAR: 'isCharacterDevice',
  UV_DIRENT_BLOCK: 'isBlockDevice',
} as const;

let bigIntPrototype: object | undefined;

export function flattenStats(stats: Stats | BigIntStats | undefined): Fields | undefined {
  if (stats === undefined) return undefined;
  const fields: Fields = { ...stats };
  // Newer versions of Node make the dates on demand, and have none here.
  for (const key of DATES) if (key in fields) fields[key] = (fields[key] as Date).getTime();
  return fields;
}

/** Standard input comes first, because a path would need a permission to read that the program may not have. */
function anyBigIntStats(): BigIntStats {
  try {
    return fs.fstatSync(0, { bigint: true });
  } catch {
    return fs.statSync('/', { bigint: true });
  }
}

export function reviveStats(fields: Fields | undefined): unknown {
  if (fields === undefined) return undefined;
  for (const key of DATES) if (key in fields) fields[key] = new Date(fields[key] as number);
  if (typeof fields.size !== 'bigint') return Object.setPrototypeOf(fields, fs.Stats.prototype);
  // Node does not export this class.
  bigIntPrototype ??= Object.getPrototypeOf(anyBigIntStats()) as object;
  return Object.setPrototypeOf(fields, bigIntPrototype);
}

export function flattenDirent(entry: Dirent): DirentFields {
  for (const [constant, isKind] of Object.entries(KINDS)) {
    if (entry[isKind]()) return [entry.name, (fs.constants as Fields)[constant] as number, entry.parentPath];
  }
  return [entry.name, 0, entry.parentPath];
}

export function reviveDirent(fields: DirentFields): Dirent {
  return Reflect.construct(fs.Dirent, fields) as Dirent;
}
