// The calls that move bytes. The kernel never gets a user's ordinary buffer, which could be detached under it.
import { Buffer } from 'node:buffer';
import type { Call } from '../backend.js';
import { copyContents, isText, lostData, MOST_BYTES, nextRoom } from '../whole-file.js';
import { closeFile, isFifo, isStream, openFile, statFile } from './files.js';
import { mayLendBuffers, type Block } from './holdings.js';
import type { Address } from './native.js';
import { OPCODES, Operation } from './ring.js';
import { sizeIn } from './statx.js';
import type { Steps, Workspace } from './workspace.js';

const fs = process.getBuiltinModule('node:fs');

/** The kernel copies cached bytes on this very thread, unless it is told not to. That is quicker up to this size. */
const MOST_INLINE_BYTES = 128 * 1024;
/** This thread copies no more than this without a pause. */
const CHUNK_BYTES = 1024 * 1024;
const POLLIN = 1;

/** @param mayBlock - Set for a file that may be a terminal, whose driver would block this thread. */
function transfer(
  opcode: number,
  fd: number,
  address: Address,
  length: number,
  position: number,
  mayBlock = false,
): Operation {
  const operation = new Operation(opcode, fd, address, Math.min(length, MOST_BYTES), position);
  return operation.onWorkerIf(mayBlock || length > MOST_INLINE_BYTES);
}

function* copy(space: Workspace, from: Uint8Array, to: Uint8Array, length: number): Steps<void> {
  for (let start = 0; start < length; start += CHUNK_BYTES) {
    if (start > 0) yield new Operation(OPCODES.nop);
    const end = Math.min(start + CHUNK_BYTES, length);
    if (space.submission.abandoned || Math.min(from.length, to.length) < end) throw lostData();
    to.set(from.subarray(start, end), start);
  }
}

/** @param lent - The address of the call's bytes, if the kernel may have them. */
export function* read(space: Workspace, { fd, position, bytes }: Call, lent: Address | undefined): Steps<number> {
  const { length } = bytes!;
  if (length === 0) return 0;
  if (lent !== undefined) return yield transfer(OPCODES.read, fd, lent, length, position);
  const room = space.room(Math.min(length, MOST_BYTES));
  const count = yield transfer(OPCODES.read, fd, room.address, length, position);
  space.isCommitted = true;
  if (count > CHUNK_BYTES) yield* copy(space, room.bytes, bytes!, count);
  else if (!space.submission.abandoned) room.bytes.copy(bytes!, 0, 0, count);
  return count;
}

function* stage(space: Workspace, bytes: Uint8Array, length: number): Steps<Address> {
  const room = space.room(length);
  yield* copy(space, bytes, room.bytes, length);
  return room.address;
}

export function* write(space: Workspace, { fd, position, bytes }: Call, lent: Address | undefined): Steps<number> {
  const { length } = bytes!;
  const isLinked = space.submission.calls.length > 1;
  const address = lent ?? (yield* stage(space, bytes!, length));
  let done = 0;
  try {
    // The kernel gives up on a full pipe where a blocking write would go on.
    while (done < length) {
      done += yield transfer(OPCODES.write, fd, address + done, length - done, position < 0 ? -1 : position + done);
      space.isCommitted = isLinked && done < length && !isStream(fd);
    }
  } catch (error) {
    // As with one system call, what was written has to be reported. But in a link nobody would see the count in time.
    if (done === 0 || isLinked) throw error;
  }
  return done;
}

function* withFile<T>(opening: Steps<number>, use: (fd: number) => Steps<T>): Steps<T> {
  const fd = yield* opening;
  let result: T;
  try {
    result = yield* use(fd);
  } catch (error) {
    try {
      yield* closeFile(fd);
    } catch {
      // The first error is the one that says what went wrong.
    }
    throw error;
  }
  yield* closeFile(fd);
  return result;
}

function* readToEnd(space: Workspace, fd: number, encoding: unknown): Steps<Buffer | string> {
  let room: Block = space.area;
  let filled = 0;
  const mayBlock = isStream(fd);
  for (let count, hasWaited = false; ; filled += count) {
    if (filled === room.bytes.length) {
      // The answer of `statx` is going to take the place of some of these bytes.
      const kept = room === space.area ? Buffer.from(room.bytes) : room.bytes;
      yield statFile(space, fd);
      room = space.room(nextRoom(filled, sizeIn(space.metadata)), kept);
    }
    count = yield transfer(OPCODES.read, fd, room.address + filled, room.bytes.length - filled, filled, mayBlock);
    if (count > 0) continue;
    if (filled > 0 || hasWaited || !mayBlock || !isFifo(fd)) break;
    // A quick open does not wait for a FIFO's first writer, but a poll does.
    yield new Operation(OPCODES.poll, fd, 0, 0, 0, POLLIN);
    hasWaited = true;
  }
  const isOurs = room !== space.area && mayLendBuffers && !isText(encoding);
  return isOurs ? room.bytes.subarray(0, filled) : copyContents(room.bytes, 0, filled, encoding);
}

export function readFile(space: Workspace, { args: [path, , encoding] }: Call, flags: number): Steps<Buffer | string> {
  const isQuick = flags === fs.constants.O_RDONLY;
  return withFile(openFile(space, path, flags, 0o666, isQuick), (fd) => readToEnd(space, fd, encoding));
}

function* writeWhole(space: Workspace, fd: number, call: Call, flags: number, lent: Address | undefined): Steps<void> {
  const [bytes, flush] = [call.bytes!, call.args[3]];
  const { length } = bytes;
  const mayBlock = isStream(fd);
  space.isCommitted = !mayBlock;
  // Only a file that is appended to can be shared with other writers, so the others are spared a copy of the whole.
  const piece = lent !== undefined || flags & fs.constants.O_APPEND ? length : Math.min(length, CHUNK_BYTES);
  const room = lent === undefined ? space.room(piece) : undefined;
  for (let start = 0; start < length; start += piece) {
    const size = Math.min(piece, length - start);
    if (bytes.length < length) throw lostData();
    if (room !== undefined) yield* copy(space, bytes.subarray(start), room.bytes, size);
    const address = room?.address ?? lent!;
    for (let done = 0; done < size;)
      done += yield transfer(OPCODES.write, fd, address + done, size - done, start + done, mayBlock);
  }
  if (flush) yield new Operation(OPCODES.fsync, fd);
}

export function writeFile(space: Workspace, call: Call, flags: number, mode: number, lent?: Address): Steps<void> {
  return withFile(openFile(space, call.args[0], flags, mode), (fd) => writeWhole(space, fd, call, flags, lent));
}
