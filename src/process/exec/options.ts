import { Buffer } from 'node:buffer';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { bytesOf } from '../../program/typed-members.js';
import { checkCount, checkFlag, checkNames, checkOptions, checkRange, readEnvironment } from '../../util/checks.js';
import { wrongType } from '../../util/checks.js';
import type { CommandPlan } from '../children/command-plan.js';

/**
 * Options of `exec`, `execLines` and `execPipe`.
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
  /**
   * The most bytes on each of `stdout` and `stderr`. More ends the program, with an `ExecError`. For `execLines` it is the
   * most characters in one line. Default: 64 MiB.
   */
  readonly maxBuffer?: number | undefined;
  /** Milliseconds from SIGTERM to SIGKILL. Default: 5,000. */
  readonly killAfter?: number | undefined;
  /**
   * With `'inherit'` the program writes to this process's own streams, so none of its output is captured. It also reads
   * this process's input, unless it has `input`. Default: `'pipe'`.
   */
  readonly stdio?: 'pipe' | 'inherit' | undefined;
  /** Whether `node_modules/.bin`, in `cwd` and each folder above it, comes before `PATH`, as under `npm run`. Default: false. */
  readonly preferLocal?: boolean | undefined;
}

export type AnyExecOptions = ExecOptions<BufferEncoding | 'buffer' | null>;

/** A call's arguments, checked. What depends on the moment of the start is still open. */
export interface ExecPlan extends Omit<CommandPlan, 'programs' | 'env'> {
  readonly caller: string;
  /** For each program, its name and then its arguments. */
  readonly commands: readonly (readonly string[])[];
  readonly env: NodeJS.ProcessEnv | undefined;
  readonly encoding: BufferEncoding | 'buffer';
  readonly preferLocal: boolean;
}

const MAX_BUFFER = 64 * 1024 * 1024;

function checkText(caller: string, what: string, text: string, remedy?: string): string {
  if (typeof text !== 'string') throw wrongType(caller, `${what} to be a string`, text, remedy);
  if (!text.includes('\0')) return text;
  throw new TypeError(
    `${caller}: ${what} holds a NUL character, which no program can be given. Pass such data as input.`,
  );
}

export function readCommand(caller: string, file: string, args: readonly string[] = []): string[] {
  if (checkText(caller, "the program's name", file) === '')
    throw new TypeError(`${caller}: the program's name is empty.`);
  if (!Array.isArray(args)) throw wrongType(caller, 'a list of arguments', args, 'With none, pass [].');
  const check = (text: string, index: number): string =>
    checkText(caller, `args[${index}]`, text, 'Use String(value).');
  return [file, ...Array.from(args as string[], check)];
}

function readFolder(caller: string, cwd: ExecOptions['cwd']): string | undefined {
  if (cwd === undefined) return undefined;
  return typeof (cwd as URL | null)?.href === 'string' ? fileURLToPath(cwd) : checkText(caller, 'cwd', cwd as string);
}

function readInput(caller: string, input: ExecOptions['input']): CommandPlan['input'] {
  if (input === undefined || typeof input === 'string') return input;
  if (ArrayBuffer.isView(input)) return bytesOf(input);
  throw wrongType(caller, 'input to be a string, a Buffer, a typed array or a DataView', input);
}

function readEncoding(caller: string, encoding: AnyExecOptions['encoding'] = 'utf8'): ExecPlan['encoding'] {
  if (encoding === null || encoding === 'buffer') return 'buffer';
  if (Buffer.isEncoding(encoding)) return encoding;
  throw new TypeError(
    `${caller}: ${JSON.stringify(encoding)} is not an encoding. Use "buffer", or one such as "utf8".`,
  );
}

/** @param piped - What becomes of output that is not inherited. */
export function readPlan(
  caller: string,
  commands: ExecPlan['commands'],
  piped: 'kept' | 'live',
  options: AnyExecOptions = {},
): ExecPlan {
  checkOptions(caller, options, '{ cwd }');
  checkNames(caller, options, 'cwd, env, input, encoding, maxBuffer, killAfter, stdio, preferLocal');
  const { maxBuffer = MAX_BUFFER, killAfter = 5000, stdio = 'pipe', preferLocal } = options;
  checkCount(caller, 'maxBuffer', maxBuffer, 0, Infinity);
  checkRange(caller, 'killAfter', killAfter, 0, Infinity);
  checkFlag(caller, 'preferLocal', preferLocal);
  if (stdio !== 'pipe' && stdio !== 'inherit')
    throw new TypeError(`${caller}: expected stdio to be 'pipe' or 'inherit', but got ${inspect(stdio)}.`);
  return {
    caller,
    commands,
    cwd: readFolder(caller, options.cwd),
    env: readEnvironment(caller, options.env),
    input: readInput(caller, options.input),
    output: stdio === 'inherit' ? 'inherited' : piped,
    encoding: readEncoding(caller, options.encoding),
    maxBuffer,
    killAfter,
    preferLocal: Boolean(preferLocal),
  };
}
