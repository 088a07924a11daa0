import type { Mode, OpenMode } from 'node:fs';

/**
 * Options of an {@link IoQueue}.
 *
 * @example
 * ```ts
 * const options: IoQueueOptions = { backend: 'auto', entries: 1024, threads: 8 };
 * ```
 */
export interface IoQueueOptions {
  /**
   * Who makes the system calls. `'kernel'` is Linux's io_uring, which needs the package `koffi`. If it is not available,
   * the constructor throws an error that says why, and `'auto'` uses threads. Default: `'threads'`.
   */
  readonly backend?: 'threads' | 'kernel' | 'auto' | undefined;
  /** The size of the rings, up to 32,768. Further operations wait in order. Default: 256. */
  readonly entries?: number | undefined;
  /** The most threads that make system calls, up to 1,024. They start as they are needed. Default: 4. */
  readonly threads?: number | undefined;
}

/**
 * Options of `readFile`, as in `fs.promises`.
 *
 * @example
 * ```ts
 * const options: ReadFileOptions = { encoding: 'utf8' };
 * ```
 */
export interface ReadFileOptions {
  readonly encoding?: BufferEncoding | null | undefined;
  readonly flag?: OpenMode | undefined;
}

/**
 * Options of `writeFile` and `appendFile`, as in `fs.promises`.
 *
 * @example
 * ```ts
 * const options: WriteFileOptions = { flag: 'wx', mode: 0o600, flush: true };
 * ```
 */
export interface WriteFileOptions extends ReadFileOptions {
  readonly mode?: Mode | undefined;
  /** Whether to sync the file before closing it. */
  readonly flush?: boolean | undefined;
}

/**
 * Options of `readdir`, as in `fs.promises`.
 *
 * @example
 * ```ts
 * const options: ReaddirOptions = { withFileTypes: true, recursive: true };
 * ```
 */
export interface ReaddirOptions {
  readonly encoding?: BufferEncoding | 'buffer' | null | undefined;
  readonly withFileTypes?: boolean | undefined;
  readonly recursive?: boolean | undefined;
}

/**
 * How `mkdtemp`, `readlink` and `realpath` give a path, as in `fs.promises`: as text in an encoding, or as a `Buffer`.
 *
 * @example
 * ```ts
 * const options: NameOptions = { encoding: 'buffer' };
 * ```
 */
export type NameOptions =
  BufferEncoding | 'buffer' | { readonly encoding?: BufferEncoding | 'buffer' | null | undefined } | null;
