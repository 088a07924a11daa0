// The calls that open, close and look at files.
import type { BigIntStats, Stats } from 'node:fs';
import type { Call } from '../backend.js';
import { adoptDescriptor, nodeTracksDescriptors, O_CLOEXEC } from './holdings.js';
import { loadNative } from './native.js';
import { OPCODES, Operation } from './ring.js';
import { linksIn, statsIn, STATX_MASK } from './statx.js';
import type { Steps, Workspace } from './workspace.js';

const fs = process.getBuiltinModule('node:fs');

export const AT_FDCWD = -100;
const [AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH] = [0x100, 0x1000];
const [SEEK_SET, SEEK_CUR] = [0, 1];

/**
 * @param isQuick - Lets the kernel try on this thread first. It does that with O_NONBLOCK, and so does not wait for the
 *   other end of a FIFO.
 */
export function* openFile(
  space: Workspace,
  path: unknown,
  flags: number,
  mode: number,
  isQuick = false,
): Steps<number> {
  const operation = new Operation(OPCODES.open, AT_FDCWD, space.path(path), mode, 0, flags | O_CLOEXEC);
  return adoptDescriptor(yield operation.onWorkerIf(!isQuick));
}

export function* closeFile(fd: number, isSlow = false): Steps<void> {
  if (nodeTracksDescriptors) fs.closeSync(fd);
  else yield new Operation(OPCODES.close, fd).onWorkerIf(isSlow);
}

/**
 * Closing a file that has no name left frees all its blocks, which is work for one of the kernel's workers. Any other is
 * closed on this thread, because a worker answers before it has let go of the file, and an exec of it would fail.
 */
export function* closeOpenFile(space: Workspace, fd: number): Steps<void> {
  space.isCommitted = true;
  let hasName = true;
  try {
    yield statFile(space, fd);
    hasName = linksIn(space.metadata) > 0;
  } catch {
    // It has to be closed all the same.
  }
  yield* closeFile(fd, !hasName);
}

/** Whether it has no position, like a pipe or a terminal. */
export function isStream(fd: number): boolean {
  return loadNative().lseek(fd, 0, SEEK_CUR) === -1;
}

/** Only for a stream, whose metadata is never far away. */
export function isFifo(fd: number): boolean {
  return fs.fstatSync(fd).isFIFO();
}

/** The ring would leave the file's position behind after a transfer that fails or is cancelled part of the way. */
export function* atOwnPosition(fd: number, transfer: (position: number) => Steps<number>): Steps<number> {
  const native = loadNative();
  const position = native.lseek(fd, 0, SEEK_CUR);
  const count = yield* transfer(position);
  native.lseek(fd, position + count, SEEK_SET);
  return count;
}

function statx(space: Workspace, fd: number, path: unknown, flags: number): Operation {
  return new Operation(OPCODES.statx, fd, space.path(path), STATX_MASK, space.metadataAddress, flags);
}

export function statFile(space: Workspace, fd: number): Operation {
  return statx(space, fd, '', AT_EMPTY_PATH);
}

export function* fstat(space: Workspace, { fd, args }: Call): Steps<Stats | BigIntStats> {
  yield statFile(space, fd);
  return statsIn(space.metadata, args[0] === true);
}

export function* stat(space: Workspace, { name, args }: Call): Steps<Stats | BigIntStats | undefined> {
  const [path, bigint, throwIfNoEntry] = args;
  try {
    yield statx(space, AT_FDCWD, path, name === 'lstat' ? AT_SYMLINK_NOFOLLOW : 0);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (!throwIfNoEntry && (code === 'ENOENT' || code === 'ENOTDIR')) return undefined;
    throw error;
  }
  return statsIn(space.metadata, bigint === true);
}
