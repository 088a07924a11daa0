import type { BigIntStats, Stats } from 'node:fs';
import { run } from '../algorithms/run.js';
import { checkNoEncoding, checkNoRange, toBytes, toData, toOffset, toOptions, toPosition } from './arguments.js';
import { fileCall, type Descriptor } from './descriptor.js';
import { operation, type IoOperation } from './operation.js';
import type { RequestTracker } from './request-tracker.js';

/**
 * A file that `IoQueue.open` has opened. Once `close` has started, its operations fail with `EBADF`.
 *
 * @example
 * ```ts
 * import { devNull } from 'node:os';
 *
 * await using io = new IoQueue();
 * await run(bracket(io.open(devNull, 'w'), (file: IoFile) => file.write('hello', 0), (file) => file.close())); // 5
 * ```
 */
export interface IoFile extends AsyncDisposable {
  /**
   * Reads up to `buffer.byteLength` bytes, and sends how many; 0 is the end of the file. `position` is at most 2^53 - 1.
   * Without one, it uses and moves the file's own.
   */
  read(buffer: ArrayBufferView, position?: number | bigint | null): IoOperation<number>;
  /**
   * Writes `data`, a string as UTF-8, in one system call, and sends the number of bytes written, which may be fewer than
   * all. Linked with other operations, it writes all or fails.
   */
  write(data: string | ArrayBufferView, position?: number | bigint | null): IoOperation<number>;
  /** The file's metadata. */
  stat(options?: { readonly bigint?: false | undefined }): IoOperation<Stats>;
  stat(options: { readonly bigint: true }): IoOperation<BigIntStats>;
  /** Cuts or extends the file to `length` bytes, at most 2 ** 53 - 1. Default: 0. */
  truncate(length?: number | bigint): IoOperation<void>;
  /** Flushes the file's data and metadata to its device. */
  sync(): IoOperation<void>;
  /** Flushes its data, and only the metadata that is needed to read that. */
  datasync(): IoOperation<void>;
  /** Waits for the file's pending operations, then closes it. It ignores a stop, and may be run again. */
  close(): IoOperation<void>;
}

export class OpenFile implements IoFile {
  constructor(
    private readonly tracker: RequestTracker,
    private readonly file: Descriptor,
  ) {}

  read(buffer: ArrayBufferView, position?: number | bigint | null, ...rest: unknown[]): IoOperation<number> {
    const bytes = toBytes('IoFile.read', buffer, 'a Buffer, a typed array or a DataView to read into');
    checkNoRange('IoFile.read', bytes, position, rest);
    return operation(this.tracker, fileCall('read', this.file, undefined, bytes, toPosition('IoFile.read', position)));
  }

  write(data: string | ArrayBufferView, position?: number | bigint | null, ...rest: unknown[]): IoOperation<number> {
    const bytes = toData('IoFile.write', data);
    if (typeof data === 'string') checkNoEncoding('IoFile.write', rest[0]);
    else checkNoRange('IoFile.write', bytes, position, rest);
    return operation(
      this.tracker,
      fileCall('write', this.file, undefined, bytes, toPosition('IoFile.write', position)),
    );
  }

  stat(options?: { readonly bigint?: boolean | undefined }): IoOperation<never> {
    return operation(this.tracker, fileCall('fstat', this.file, [toOptions('IoFile.stat', options).bigint]));
  }

  truncate(length: number | bigint = 0): IoOperation<void> {
    return operation(this.tracker, fileCall('ftruncate', this.file, [toOffset('IoFile.truncate', 'length', length)]));
  }

  sync(): IoOperation<void> {
    return operation(this.tracker, fileCall('fsync', this.file));
  }

  datasync(): IoOperation<void> {
    return operation(this.tracker, fileCall('fdatasync', this.file));
  }

  close(): IoOperation<void> {
    return operation(this.tracker, fileCall('close', this.file));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return run(this.close());
  }
}
