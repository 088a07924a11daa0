// Decides how each call is made: by which requests, or on a thread if the ring cannot give Node's result.
import type { Buffer } from 'node:buffer';
import type { Call } from '../backend.js';
import { weighedView } from '../threads/regions.js';
import { AT_FDCWD, atOwnPosition, closeOpenFile, fstat, isFifo, isStream, openFile, stat } from './files.js';
import { Gate } from './gate.js';
import { mayLendBuffers } from './holdings.js';
import { loadNative, type Address } from './native.js';
import { isUsablePath, toFlags, toMode } from './operands.js';
import { OPCODES, Operation } from './ring.js';
import { read, readFile, write, writeFile } from './transfers.js';
import type { Steps, Workspace } from './workspace.js';

const { O_APPEND, O_NONBLOCK } = process.getBuiltinModule('node:fs').constants;

/** Each whole-file call holds a descriptor, which the rest of the program may need. */
const MOST_WHOLE_FILES = 64;
const DATA_ONLY = 1;

interface OpenFile {
  readonly flags: number;
  /** The ring would wait where Node fails with EAGAIN, and a terminal's driver can block the thread that submits. */
  readonly needsThread: boolean;
  /** The ring does not lock a file's position as `read` and `write` do, so its users take turns. A stream has none. */
  readonly position: Gate | undefined;
}

function* only(operation: Operation): Steps<void> {
  yield operation;
}

export class Planner {
  private readonly files = new Map<number, OpenFile>();
  private readonly wholeFiles: Gate;
  private readonly addresses = new WeakMap<ArrayBufferLike, Address>();

  /** @param threads - As many calls may block at once as on threads. */
  constructor(threads: number) {
    this.wholeFiles = new Gate(Math.max(MOST_WHOLE_FILES, threads));
  }

  /** Shared memory cannot be detached, so it lives as long as a call refers to it. */
  allocate(size: number): Buffer {
    const bytes = weighedView(new SharedArrayBuffer(size));
    if (mayLendBuffers && size > 0) this.addresses.set(bytes.buffer, loadNative().addressOf(bytes));
    return bytes;
  }

  /** `undefined` unless the kernel may be given these very bytes. */
  addressOf(bytes: Uint8Array): Address | undefined {
    const base = this.addresses.get(bytes.buffer);
    return base === undefined ? undefined : base + bytes.byteOffset;
  }

  /** What the call has to pass before it begins. */
  gateOf({ name, fd, position }: Call): Gate | undefined {
    if (name === 'readFile' || name === 'writeFile') return this.wholeFiles;
    if (position >= 0 || (name !== 'read' && name !== 'write')) return undefined;
    const file = this.files.get(fd)!;
    return name === 'write' && file.flags & O_APPEND ? undefined : file.position;
  }

  /** `undefined` leaves the call to a thread. None that opens a file can succeed there, so the ring knows every open file. */
  stepsOf(space: Workspace, call: Call): Steps<unknown> | undefined {
    const { name, fd, args } = call;
    switch (name) {
      case 'read':
      case 'write':
        return this.stepsThatMove(space, call, name === 'read' ? read : write);
      case 'nop':
        return only(new Operation(OPCODES.nop));
      case 'close':
        this.files.delete(fd);
        return closeOpenFile(space, fd);
      case 'fstat':
        return fstat(space, call);
      case 'fsync':
      case 'fdatasync':
        return only(new Operation(OPCODES.fsync, fd, 0, 0, 0, name === 'fsync' ? 0 : DATA_ONLY));
      default:
        return fd < 0 && isUsablePath(args[0]) ? this.stepsOnPath(space, call) : undefined;
    }
  }

  private stepsOnPath(space: Workspace, call: Call): Steps<unknown> | undefined {
    const { name, args } = call;
    switch (name) {
      case 'open':
      case 'readFile':
      case 'writeFile':
        return this.stepsThatOpen(space, call);
      case 'stat':
      case 'lstat':
        return stat(space, call);
      case 'unlink':
        return only(new Operation(OPCODES.unlink, AT_FDCWD, space.path(args[0])));
      case 'rename':
        if (!isUsablePath(args[1])) return undefined;
        return only(new Operation(OPCODES.rename, AT_FDCWD, space.path(args[0]), AT_FDCWD, space.path(args[1], 1)));
      case 'mkdir': {
        const mode = toMode(args[1], 0o777);
        if (mode === undefined || (args[2] ?? false) !== false) return undefined;
        return only(new Operation(OPCODES.mkdir, AT_FDCWD, space.path(args[0]), mode));
      }
      default:
        return undefined;
    }
  }

  private stepsThatOpen(space: Workspace, call: Call): Steps<unknown> | undefined {
    const { name, args, bytes } = call;
    const flags = toFlags(name === 'readFile' ? args[1] || 'r' : args[1]);
    const mode = toMode(name === 'readFile' ? undefined : args[2], 0o666);
    if (flags === undefined || mode === undefined) return undefined;
    if (name === 'open') return this.open(space, args[0], flags, mode);
    if (flags & O_NONBLOCK) return undefined;
    return name === 'readFile'
      ? readFile(space, call, flags)
      : writeFile(space, call, flags, mode, this.addressOf(bytes!));
  }

  private *open(space: Workspace, path: unknown, flags: number, mode: number): Steps<number> {
    const fd = yield* openFile(space, path, flags, mode);
    const position = isStream(fd) ? undefined : new Gate(1);
    const needsThread = (flags & O_NONBLOCK) !== 0 || (position === undefined && !isFifo(fd));
    this.files.set(fd, { flags, needsThread, position });
    return fd;
  }

  private stepsThatMove(space: Workspace, call: Call, transfer: typeof read): Steps<number> | undefined {
    const file = this.files.get(call.fd)!;
    // The ring would ignore a position where Node fails with ESPIPE.
    if (file.needsThread || (call.position >= 0 && file.position === undefined)) return undefined;
    const lent = this.addressOf(call.bytes!);
    if (this.gateOf(call) === undefined) return transfer(space, call, lent);
    return atOwnPosition(call.fd, (position) => transfer(space, { ...call, position }, lent));
  }
}
