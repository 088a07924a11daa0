import type { BigIntStats, BufferEncodingOption, Dirent, EncodingOption, Mode, OpenMode, PathLike } from 'node:fs';
import type { RmOptions, Stats, TimeLike } from 'node:fs';
import type { ClosedError } from '../core/errors.js';
import type { Step } from '../core/fiber.js';
import type { Scheduler, Sender, ValueOf } from '../core/protocol.js';
import { MAX_SLOTS, MAX_THREADS } from '../threads/shared-task-queue.js';
import { checkCount, checkNames, checkOptions } from '../util/checks.js';
import type { CloseOptions } from '../util/shutdown.js';
import { toData, toEncoding, toOptions, toPath, toReadOptions, toRemoval, toStatArguments } from './arguments.js';
import { toTime } from './arguments.js';
import type { CallName, IoStats } from './backend.js';
import { fileCall } from './descriptor.js';
import { defineHop } from './hop.js';
import { OpenFile, type IoFile } from './io-file.js';
import { kernelBackendIf } from './kernel/kernel-backend.js';
import { link, operation, type IoError, type IoOperation } from './operation.js';
import type { IoQueueOptions, NameOptions, ReaddirOptions, ReadFileOptions, WriteFileOptions } from './options.js';
import { RequestTracker } from './request-tracker.js';
import { backendForRuntime } from './threads/split-backend.js';

/**
 * A scheduler whose file operations are senders. They take the arguments of `fs.promises` and give its results and
 * errors, but go in batches to I/O threads or to the kernel's io_uring, can be stopped, and work under `syncWait`. Callbacks
 * run on the caller's thread. An idle queue does not keep the process alive. The error for a bad argument has Node's
 * `code`, except for a position.
 *
 * @example
 * ```ts
 * await using io = new IoQueue();
 * const [names, stats] = syncWait(whenAll(io.readdir('.'), io.stat('.')));
 * ```
 */
export class IoQueue implements Scheduler<ClosedError> {
  /** The back end that it has got. */
  readonly backend: 'threads' | 'kernel';
  private readonly tracker: RequestTracker;
  private readonly hop: Sender<never>;

  constructor(options: IoQueueOptions = {}) {
    checkOptions('IoQueue', options, '{ entries: 1024 }');
    checkNames('IoQueue', options, 'backend, entries, threads');
    const { backend: wanted = 'threads', entries = 256, threads = 4 } = options;
    checkCount('IoQueue', 'entries', entries, 1, MAX_SLOTS);
    checkCount('IoQueue', 'threads', threads, 1, MAX_THREADS);
    const kernel = kernelBackendIf(wanted, entries, threads);
    const backend = kernel ?? backendForRuntime(entries, threads, () => this.tracker.allFilesClosed());
    this.backend = kernel === undefined ? 'threads' : 'kernel';
    this.tracker = new RequestTracker(backend, (file) => new OpenFile(this.tracker, file));
    this.hop = defineHop(this, this.call('nop', []));
  }

  /** A sender that completes with the queue's next batch. */
  schedule(): Sender<void, ClosedError> {
    return this.hop;
  }

  /** Opens a file. Close it with `bracket`; the queue's `close` closes any that are left. */
  open(path: PathLike, flags?: OpenMode, mode?: Mode): IoOperation<IoFile> {
    return this.call('open', [toPath('IoQueue.open', path), flags ?? 'r', mode]);
  }

  /** Reads a whole file of less than 2 GiB. */
  readFile(path: PathLike, options?: (ReadFileOptions & { encoding?: null | undefined }) | null): IoOperation<Buffer>;
  readFile(
    path: PathLike,
    options: (ReadFileOptions & { encoding: BufferEncoding }) | BufferEncoding,
  ): IoOperation<string>;
  readFile(path: PathLike, options?: ReadFileOptions | BufferEncoding | null): IoOperation<string | Buffer>;
  readFile(path: PathLike, options?: ReadFileOptions | BufferEncoding | null): IoOperation<never> {
    const { flag, encoding } = toReadOptions(options);
    return this.call('readFile', [toPath('IoQueue.readFile', path), flag, encoding]);
  }

  /** Replaces a file's contents. It goes on after a short write, so all is written or it fails. */
  writeFile(
    path: PathLike,
    data: string | ArrayBufferView,
    options?: WriteFileOptions | BufferEncoding | null,
  ): IoOperation<void> {
    return this.writeWhole('IoQueue.writeFile', 'w', path, data, options);
  }

  /** As `writeFile`, at the end of the file. The data goes in one system call, so concurrent appends do not mix. */
  appendFile(
    path: PathLike,
    data: string | ArrayBufferView,
    options?: WriteFileOptions | BufferEncoding | null,
  ): IoOperation<void> {
    return this.writeWhole('IoQueue.appendFile', 'a', path, data, options);
  }

  /**
   * A file's metadata. It follows symbolic links. With `throwIfNoEntry: false` a missing file gives `undefined`, on the
   * versions of Node whose `fs.promises` has that option.
   */
  stat(path: PathLike, options?: { readonly bigint?: false | undefined }): IoOperation<Stats>;
  stat(
    path: PathLike,
    options: { readonly bigint?: false | undefined; readonly throwIfNoEntry: false },
  ): IoOperation<Stats | undefined>;
  stat(
    path: PathLike,
    options: { readonly bigint: true; readonly throwIfNoEntry: false },
  ): IoOperation<BigIntStats | undefined>;
  stat(path: PathLike, options: { readonly bigint: true }): IoOperation<BigIntStats>;
  stat(path: PathLike, options?: { readonly bigint?: boolean | undefined }): IoOperation<never> {
    return this.call('stat', toStatArguments('stat', path, options));
  }

  /** As `stat`, of a symbolic link itself. */
  lstat(path: PathLike, options?: { readonly bigint?: false | undefined }): IoOperation<Stats>;
  lstat(path: PathLike, options: { readonly bigint: true }): IoOperation<BigIntStats>;
  lstat(path: PathLike, options?: { readonly bigint?: boolean | undefined }): IoOperation<never> {
    return this.call('lstat', toStatArguments('lstat', path, options));
  }

  /** A folder's entries: names, or `Dirent`s with `withFileTypes`. */
  readdir(
    path: PathLike,
    options: ReaddirOptions & { encoding: 'buffer'; withFileTypes: true },
  ): IoOperation<Dirent<Buffer>[]>;
  readdir(path: PathLike, options: ReaddirOptions & { withFileTypes: true }): IoOperation<Dirent[]>;
  readdir(path: PathLike, options: (ReaddirOptions & { encoding: 'buffer' }) | 'buffer'): IoOperation<Buffer[]>;
  readdir(
    path: PathLike,
    options?: (ReaddirOptions & { withFileTypes?: false | undefined }) | BufferEncoding | null,
  ): IoOperation<string[]>;
  readdir(path: PathLike, options?: ReaddirOptions | string | null): IoOperation<never> {
    const { encoding, withFileTypes, recursive } = toOptions('IoQueue.readdir', options);
    return this.call('readdir', [toPath('IoQueue.readdir', path), encoding, !!withFileTypes, !!recursive]);
  }

  /** With `recursive`, sends the first directory that it made, if any. */
  mkdir(
    path: PathLike,
    options?: Mode | { readonly recursive?: boolean | undefined; readonly mode?: Mode | undefined } | null,
  ): IoOperation<string | undefined> {
    const { mode, recursive } = typeof options === 'object' ? (options ?? {}) : { mode: options };
    return this.call('mkdir', [toPath('IoQueue.mkdir', path), mode, recursive]);
  }

  /** Moves a file or a folder, replacing a file at `to`. */
  rename(from: PathLike, to: PathLike): IoOperation<void> {
    return this.call('rename', [toPath('IoQueue.rename', from), toPath('IoQueue.rename', to)]);
  }

  /** Removes a file or a symbolic link. */
  unlink(path: PathLike): IoOperation<void> {
    return this.call('unlink', [toPath('IoQueue.unlink', path)]);
  }

  /** Removes a file or a symbolic link or, with `recursive`, a tree. With `force`, a missing path is no error. */
  rm(path: PathLike, options?: RmOptions): IoOperation<void> {
    return this.call('rm', [toPath('IoQueue.rm', path), toRemoval(options, 'force')]);
  }

  /** Removes an empty folder. For a tree use `rm`, since Node has deprecated `recursive` here. */
  rmdir(path: PathLike, options?: Omit<RmOptions, 'force'>): IoOperation<void> {
    return this.call('rmdir', [toPath('IoQueue.rmdir', path), toRemoval(options)]);
  }

  /** Makes a folder whose path is `prefix` and six random characters, and sends that path. */
  mkdtemp(prefix: PathLike, options?: EncodingOption): IoOperation<string>;
  mkdtemp(prefix: PathLike, options: BufferEncodingOption): IoOperation<Buffer>;
  mkdtemp(prefix: PathLike, options?: NameOptions): IoOperation<string | Buffer>;
  mkdtemp(prefix: PathLike, options?: NameOptions): IoOperation<never> {
    return this.call('mkdtemp', [toPath('IoQueue.mkdtemp', prefix), toEncoding('IoQueue.mkdtemp', options)]);
  }

  /** Copies a file. It replaces one at `to`, unless `mode` has `fs.constants.COPYFILE_EXCL`. */
  copyFile(from: PathLike, to: PathLike, mode?: number): IoOperation<void> {
    return this.call('copyFile', [toPath('IoQueue.copyFile', from), toPath('IoQueue.copyFile', to), mode]);
  }

  /** Makes a symbolic link at `path` that points to `target`. Only Windows uses `type`: 'dir', 'file' or 'junction'. */
  symlink(target: PathLike, path: PathLike, type?: string | null): IoOperation<void> {
    return this.call('symlink', [toPath('IoQueue.symlink', target), toPath('IoQueue.symlink', path), type]);
  }

  /** What a symbolic link points to, as it was written. */
  readlink(path: PathLike, options?: EncodingOption): IoOperation<string>;
  readlink(path: PathLike, options: BufferEncodingOption): IoOperation<Buffer>;
  readlink(path: PathLike, options?: NameOptions): IoOperation<string | Buffer>;
  readlink(path: PathLike, options?: NameOptions): IoOperation<never> {
    return this.call('readlink', [toPath('IoQueue.readlink', path), toEncoding('IoQueue.readlink', options)]);
  }

  /** The absolute path of a file that exists, with every symbolic link resolved. */
  realpath(path: PathLike, options?: EncodingOption): IoOperation<string>;
  realpath(path: PathLike, options: BufferEncodingOption): IoOperation<Buffer>;
  realpath(path: PathLike, options?: NameOptions): IoOperation<string | Buffer>;
  realpath(path: PathLike, options?: NameOptions): IoOperation<never> {
    return this.call('realpath', [toPath('IoQueue.realpath', path), toEncoding('IoQueue.realpath', options)]);
  }

  /** Fails unless the file exists and allows `mode`, which combines `R_OK`, `W_OK` and `X_OK` of `fs.constants`. */
  access(path: PathLike, mode?: number): IoOperation<void> {
    return this.call('access', [toPath('IoQueue.access', path), mode]);
  }

  /** Sets a file's permissions to `mode`, a number or a string of octal digits. */
  chmod(path: PathLike, mode: Mode): IoOperation<void> {
    return this.call('chmod', [toPath('IoQueue.chmod', path), mode]);
  }

  /** Sets a file's times of access and modification. Each is a `Date`, or seconds as a number or a string. */
  utimes(path: PathLike, atime: TimeLike, mtime: TimeLike): IoOperation<void> {
    return this.call('utimes', [toPath('IoQueue.utimes', path), toTime(atime), toTime(mtime)]);
  }

  /** Goes through both rings and makes no system call. */
  nop(): IoOperation<void> {
    return this.call('nop', []);
  }

  /**
   * Runs operations in order, as one entry, and sends all their values. The first failure is its error, and the rest
   * are not run. A stop withdraws all or none. Operations that are not linked have no order.
   */
  link<O extends readonly IoOperation<unknown>[]>(
    ...operations: O
  ): Sender<{ -readonly [K in keyof O]: ValueOf<O[K]> }, IoError> {
    return link(this.tracker, operations);
  }

  /**
   * Zeroed memory, of less than 2 GiB, that this queue reads into and writes from without a copy; so is any part of it.
   * It is costly to make, so reuse it. It lies in a `SharedArrayBuffer`.
   */
  allocate(size: number): Buffer {
    checkCount('IoQueue.allocate', 'size', size, 0, 2 ** 31 - 1);
    if (this.tracker.shutdown.state !== 'open') throw this.tracker.refusal();
    return this.tracker.backend.allocate(size);
  }

  /** How many operations there have been, in how many batches, with how many wake-ups. */
  stats(): IoStats {
    return this.tracker.backend.stats();
  }

  /**
   * Refuses new work with `ClosedError` from now on, lets what is pending finish, closes the files that are still open
   * and ends the threads. At the `timeout`, unfinished operations fail with `ClosedError`, apart from a read into
   * allocated memory that has begun. It may be called again.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.tracker.shutdown.begin('IoQueue.close', options);
  }

  /** Closes the queue at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private call(name: CallName, args: readonly unknown[], bytes?: Uint8Array): IoOperation<never> & Step {
    return operation(this.tracker, fileCall(name, undefined, args, bytes));
  }

  private writeWhole(
    caller: string,
    usualFlag: string,
    path: PathLike,
    data: string | ArrayBufferView,
    options: WriteFileOptions | string | null | undefined,
  ): IoOperation<void> {
    const { flag, mode, flush, encoding } = toOptions(caller, options);
    return this.call(
      'writeFile',
      [toPath(caller, path), flag || usualFlag, mode, flush],
      toData(caller, data, encoding),
    );
  }
}
