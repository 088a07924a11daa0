// All that the queue knows of the side that makes system calls. That is threads, or the kernel's io_uring.
import type { Entry } from '../threads/dispatcher.js';

/** Named after the function of `node:fs` whose arguments, results and errors it has. */
export type CallName =
  | 'nop'
  | 'open'
  | 'close'
  | 'read'
  | 'write'
  | 'fstat'
  | 'ftruncate'
  | 'fsync'
  | 'fdatasync'
  | 'readFile'
  | 'writeFile'
  | 'stat'
  | 'lstat'
  | 'readdir'
  | 'mkdir'
  | 'rename'
  | 'unlink'
  | 'rm'
  | 'rmdir'
  | 'mkdtemp'
  | 'copyFile'
  | 'symlink'
  | 'readlink'
  | 'realpath'
  | 'access'
  | 'chmod'
  | 'utimes';

export interface Call {
  readonly name: CallName;
  /** -1 for a call on a path. */
  readonly fd: number;
  /** -1 for the file's own position. */
  readonly position: number;
  /** What is read into or written. */
  readonly bytes: Uint8Array | undefined;
  /** Paths and options, as plain data. */
  readonly args: readonly unknown[];
}

/** Calls that are made in order, up to the first that fails. The fields of `Entry` are the back end's to use. */
export interface Submission extends Entry<Submission> {
  readonly calls: readonly Call[];
  /** The back end adds one for each call that succeeds. */
  readonly results: unknown[];
  /** Once this is set, the calls' bytes must be left alone. */
  readonly abandoned: boolean;
  /** Called once, unless it was withdrawn. `error` is undefined if all succeeded. Never throws. */
  end(error: unknown): void;
}

/**
 * What a queue has done since it was made.
 *
 * @example
 * ```ts
 * await using io = new IoQueue();
 * const { operations, batches, wakeups }: IoStats = io.stats();
 * ```
 */
export interface IoStats {
  /** Operations submitted. Each one in a link counts. */
  readonly operations: number;
  /** The times that new entries were published. */
  readonly batches: number;
  /** The batches for which a sleeping thread had to be woken. The kernel's own workers do not count. */
  readonly wakeups: number;
}

/** The error of a submission that the back end has ended early, as it was asked to. */
export const INTERRUPTED = /* @__PURE__ */ Symbol('interrupted');

export interface Backend {
  /** Keeps the process alive until the submission has ended. */
  submit(submission: Submission): void;
  /** Returns whether it had not begun, and now never will. */
  withdraw(submission: Submission): boolean;
  /** Of a submission that has begun, asks the system to cancel the first call. It may succeed all the same. */
  interrupt?(submission: Submission): void;
  /** Of a submission that has begun, skips the calls that have not, and cancels what it can. It still ends. */
  cutShort(submission: Submission): void;
  /** Those that have not ended. */
  submissions(): Submission[];
  /** Memory that calls use without a copy. */
  allocate(size: number): Buffer;
  /** Whether `bytes` lie in such memory, which a call that has begun may write to until it ends. */
  isRegistered(bytes: Uint8Array): boolean;
  stats(): IoStats;
  /** Only when nothing is submitted. */
  close(onClosed: () => void): void;
}
