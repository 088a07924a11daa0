// `rm` and `rmdir` as `fs.promises` has them. Node's `rmSync` is a separate implementation, whose errors differ from
// those and from one version to the next, so it is called only for the wording of a refusal.
import { Buffer } from 'node:buffer';
import fs from 'node:fs';
import { sep } from 'node:path';

type Path = string | Buffer;
type Settings = Required<{ [Name in keyof fs.RmOptions]: NonNullable<fs.RmOptions[Name]> }>;

const DEFAULTS: Settings = { recursive: false, force: false, maxRetries: 0, retryDelay: 100 };
/** What systems answer to the removal of a folder that still has entries. */
const NOT_EMPTY = ['ENOTEMPTY', 'EEXIST', 'EPERM'];
const WORTH_A_RETRY = ['EBUSY', 'EMFILE', 'ENFILE', 'ENOTEMPTY', 'EPERM'];

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}

function isCount(value: number, limit: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < limit;
}

/** Gives `undefined` for options that Node refuses. */
function settingsOf(options: unknown): Settings | undefined {
  if (options === undefined) return DEFAULTS;
  if (typeof options !== 'object' || options === null || Array.isArray(options)) return undefined;
  const settings = { ...DEFAULTS, ...options };
  const hasFlags = typeof settings.recursive === 'boolean' && typeof settings.force === 'boolean';
  const hasCounts = isCount(settings.maxRetries, 2 ** 32) && isCount(settings.retryDelay, 2 ** 31);
  return hasFlags && hasCounts ? settings : undefined;
}

function isFolder(path: Path): boolean {
  try {
    return fs.lstatSync(path).isDirectory();
  } catch {
    // The attempt to unlink it reports what is wrong.
    return false;
  }
}

/** An entry that cannot be removed does not save the others. The first error is thrown once all have been tried. */
function emptyFolder(path: Path): void {
  const prefix = Buffer.concat([Buffer.from(path), Buffer.from(sep)]);
  let failure: { error: unknown } | undefined;
  for (const name of fs.readdirSync(path, 'buffer')) {
    try {
      removeEntry(Buffer.concat([prefix, name]));
    } catch (error) {
      failure ??= { error };
    }
  }
  if (failure !== undefined) throw failure.error;
}

/** It tries `rmdir` first, which needs no permission to list an empty folder and refuses a path that ends in a dot. */
function removeFolder(path: Path): void {
  try {
    return fs.rmdirSync(path);
  } catch (error) {
    // This is a link to a folder, named with a slash at its end, which `fs.promises` leaves alone without an error.
    if (codeOf(error) === 'ENOTDIR') return;
    if (!NOT_EMPTY.includes(codeOf(error))) throw error;
  }
  emptyFolder(path);
  fs.rmdirSync(path);
}

function removeEntry(path: Path): void {
  try {
    if (isFolder(path)) removeFolder(path);
    else fs.unlinkSync(path);
  } catch (error) {
    // Something else has removed it meanwhile.
    if (codeOf(error) !== 'ENOENT') throw error;
  }
}

/** A retry takes up all that is left of the tree, so the delays do not add up over its entries. */
function removeTree(path: Path, { maxRetries, retryDelay }: Settings): void {
  for (let attempt = 1; ; attempt++) {
    try {
      return removeEntry(path);
    } catch (error) {
      if (attempt > maxRetries || !WORTH_A_RETRY.includes(codeOf(error))) throw error;
    }
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, attempt * retryDelay);
  }
}

export function rm(path: Path, options: fs.RmOptions | undefined): void {
  const settings = settingsOf(options);
  if (settings === undefined) return fs.rmSync(path, options);
  let stats: fs.Stats;
  try {
    stats = fs.lstatSync(path);
  } catch (error) {
    if (settings.force && codeOf(error) === 'ENOENT') return;
    throw error;
  }
  if (stats.isDirectory() && !settings.recursive) fs.rmSync(path, options);
  else removeTree(path, settings);
}

export function rmdir(path: Path, options: fs.RmOptions | undefined): void {
  const settings = settingsOf(options);
  // From version 25 on, Node refuses `recursive` here.
  if (!settings?.recursive || Number.parseInt(process.versions.node) >= 25) return fs.rmdirSync(path, options);
  if (fs.statSync(path).isDirectory()) removeTree(path, settings);
  else fs.rmdirSync(path);
}
