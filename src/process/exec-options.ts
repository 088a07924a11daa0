import { Buffer } from 'node:buffer';
import { fileURLToPath } from 'node:url';
import { bytesOf } from '../program/typed-members.js';
import { checkCount, checkNames, checkOptions, checkRange, readEnvironment, wrongType } from '../util/checks.js';
import type { CommandPlan } from './children/command.js';

/**
 * Options of `exec`.
 *
 * @example
 * ```ts
 * const options: ExecOptions = { cwd: '/', env: { ...process.env, LC_ALL: 'C' }, killAfter: 1000 };
 * ```
 */
export interface ExecOptions<Encoding extends BufferEncoding | 'buffer' | null = BufferEncoding> {
  /** The program's working directory. Default: the caller's. */
  readonly cwd?: string | URL | undefined;
  /** Its whole environment, whose `PATH` also finds the program. Default: `process.env`, as it is at the start. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Its standard input: bytes, or a string as UTF-8. Default: an empty one. */
  readonly input?: string | ArrayBufferView | undefined;
  /** How its output is read. `'buffer'` or `null` gives bytes. Default: `'utf8'`. */
  readonly encoding?: Encoding | undefined;
  /** The most bytes on each of `stdout` and `stderr`. More ends the program, with an `ExecError`. Default: 64 MiB. */
  readonly maxBuffer?: number | undefined;
  /** Milliseconds from SIGTERM to SIGKILL. Default: 5,000. */
  readonly killAfter?: number | undefined;
}

export type AnyExecOptions = ExecOptions<BufferEncoding | 'buffer' | null>;

export interface ExecPlan extends CommandPlan {
  readonly encoding: BufferEncoding | 'buffer';
}

const MAX_BUFFER = 64 * 1024 * 1024;

function checkText(what: string, text: string, remedy?: string): string {
  if (typeof text !== 'string') throw wrongType('exec', `${what} to be a string`, text, remedy);
  if (!text.includes('\0')) return text;
  throw new TypeError(`exec: ${what} holds a NUL character, which no program can be given. Pass such data as input.`);
}

function readArguments(args: readonly string[]): string[] {
  if (!Array.isArray(args)) throw wrongType('exec', 'a list of arguments', args, 'With none, pass [].');
  return Array.from(args as string[], (text, index) => checkText(`args[${index}]`, text, 'Use String(value).'));
}

function readFolder(cwd: ExecOptions['cwd']): string | undefined {
  if (cwd === undefined) return undefined;
  return typeof (cwd as URL | null)?.href === 'string' ? fileURLToPath(cwd) : checkText('cwd', cwd as string);
}

function readInput(input: ExecOptions['input']): CommandPlan['input'] {
  if (input === undefined || typeof input === 'string') return input;
  if (ArrayBuffer.isView(input)) return bytesOf(input);
  throw wrongType('exec', 'input to be a string, a Buffer, a typed array or a DataView', input);
}

function readEncoding(encoding: AnyExecOptions['encoding'] = 'utf8'): ExecPlan['encoding'] {
  if (encoding === null || encoding === 'buffer') return 'buffer';
  if (Buffer.isEncoding(encoding)) return encoding;
  throw new TypeError(`exec: ${JSON.stringify(encoding)} is not an encoding. Use "buffer", or one such as "utf8".`);
}

export function readPlan(file: string, args: readonly string[] = [], options: AnyExecOptions = {}): ExecPlan {
  if (checkText("the program's name", file) === '') throw new TypeError("exec: the program's name is empty.");
  checkOptions('exec', options, '{ cwd }');
  checkNames('exec', options, 'cwd, env, input, encoding, maxBuffer, killAfter');
  const { maxBuffer = MAX_BUFFER, killAfter = 5000 } = options;
  checkCount('exec', 'maxBuffer', maxBuffer, 0, Infinity);
  checkRange('exec', 'killAfter', killAfter, 0, Infinity);
  return {
    file,
    args: readArguments(args),
    cwd: readFolder(options.cwd),
    env: readEnvironment('exec', options.env),
    input: readInput(options.input),
    encoding: readEncoding(options.encoding),
    maxBuffer,
    killAfter,
  };
}
