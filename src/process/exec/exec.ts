import type { Sender } from '../../core/protocol.js';
import { wrongType } from '../../util/checks.js';
import type { ExecError } from '../../wire/exec-error.js';
import { execute } from './execution.js';
import { readCommand, readPlan, type AnyExecOptions, type ExecOptions } from './options.js';
import type { ExecResult } from './outcome.js';

/**
 * A sender that runs a program, and sends its output once it has exited with code 0. Any other code, or a signal, is an
 * {@link ExecError}. A program that cannot start gives Node's error, such as `ENOENT`. There is no shell, so each
 * argument reaches the program as it is. It works under `run` and `syncWait`.
 *
 * A stop sends SIGTERM to the program and its descendants, SIGKILL after `killAfter`, and waits for all of them. They are
 * also ended if the program fails, or if this process dies first, by Ctrl-C for one. After a `timeout`, the error's `cause`
 * is an `ExecError` with what the program had printed.
 *
 * @example
 * ```ts
 * const { stdout } = syncWait(exec(process.execPath, ['--print', '6 * 7']).pipe(timeout(10_000))); // '42\n'
 * ```
 */
export function exec(
  file: string,
  args?: readonly string[],
  options?: ExecOptions,
): Sender<ExecResult, ExecError | NodeJS.ErrnoException>;
/** Likewise, with the output as bytes. */
export function exec(
  file: string,
  args: readonly string[] | undefined,
  options: ExecOptions<'buffer' | null> & { readonly encoding: 'buffer' | null },
): Sender<ExecResult<Buffer>, ExecError<Buffer> | NodeJS.ErrnoException>;
/** Likewise, for options that may ask for either. */
export function exec(
  file: string,
  args?: readonly string[],
  options?: ExecOptions<BufferEncoding | 'buffer' | null>,
): Sender<ExecResult<string | Buffer>, ExecError<string | Buffer> | NodeJS.ErrnoException>;
export function exec(file: string, args?: readonly string[], options?: AnyExecOptions): Sender<never> {
  return execute(readPlan('exec', [readCommand('exec', file, args)], 'kept', options));
}

function readPipeline(programs: readonly (readonly string[])[]): string[][] {
  const remedy = "Write [['git', 'log'], ['head', '-n', '1']].";
  if (!Array.isArray(programs)) throw wrongType('execPipe', 'a list of programs', programs, remedy);
  if (programs.length === 0) throw new TypeError(`execPipe: the list of programs is empty. ${remedy}`);
  return Array.from(programs as string[][], (words, index) => {
    const caller = `execPipe, program ${index + 1}`;
    if (!Array.isArray(words)) throw wrongType(caller, 'a list of its name and its arguments', words, remedy);
    if (Array.isArray(words[1])) throw wrongType(caller, 'its arguments to follow its name', words[1], remedy);
    return readCommand(caller, words[0], words.slice(1));
  });
}

/**
 * As `exec`, for several programs that run at the same time, each reading what the one before it writes. Each is a
 * list of its name and its arguments, and there is no shell. `input` goes to the first, and the result is the last one's.
 *
 * The first program to fail ends the others, and gives the error. One that ends by SIGPIPE because the next has finished
 * has not failed. A stop ends them all, as it does for `exec`.
 *
 * @example
 * ```ts
 * const print = [process.execPath, '--print', '6 * 7'];
 * const copy = [process.execPath, '--eval', 'process.stdin.pipe(process.stdout)'];
 * const { stdout } = await run(execPipe([print, copy])); // '42\n'
 * ```
 */
export function execPipe(
  programs: readonly (readonly string[])[],
  options?: ExecOptions,
): Sender<ExecResult, ExecError | NodeJS.ErrnoException>;
/** Likewise, with the output as bytes. */
export function execPipe(
  programs: readonly (readonly string[])[],
  options: ExecOptions<'buffer' | null> & { readonly encoding: 'buffer' | null },
): Sender<ExecResult<Buffer>, ExecError<Buffer> | NodeJS.ErrnoException>;
/** Likewise, for options that may ask for either. */
export function execPipe(
  programs: readonly (readonly string[])[],
  options?: ExecOptions<BufferEncoding | 'buffer' | null>,
): Sender<ExecResult<string | Buffer>, ExecError<string | Buffer> | NodeJS.ErrnoException>;
export function execPipe(programs: readonly (readonly string[])[], options?: AnyExecOptions): Sender<never> {
  return execute(readPlan('execPipe', readPipeline(programs), 'kept', options));
}
