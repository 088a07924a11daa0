// What a user gets when a program has ended, or could not start.
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { bytesOf } from '../../program/typed-members.js';
import { ownError } from '../../util/caller-stack.js';
import { system } from '../../util/system.js';
import { ExecError } from '../../wire/exec-error.js';
import type { Exit, StartFailure } from '../children/command-plan.js';
import { variable } from '../variables.js';
import type { ExecPlan } from './options.js';

/**
 * What `exec` and `execPipe` send. Nothing is trimmed.
 *
 * @example
 * ```ts
 * const { stdout }: ExecResult = await run(exec(process.execPath, ['--version']));
 * ```
 */
export interface ExecResult<Output extends string | Buffer = string> {
  readonly stdout: Output;
  readonly stderr: Output;
  /** Always 0, since any other is an `ExecError`. */
  readonly exitCode: number;
}

const QUOTED_BYTES = 1000;

function lastWords(output: Uint8Array): string {
  const text = bytesOf(output.subarray(-QUOTED_BYTES)).toString().trim();
  return text !== '' && output.length > QUOTED_BYTES ? `...${text}` : text;
}

/** The arguments are left out, since messages end up in logs and arguments may hold secrets. */
function explain({ caller, commands, maxBuffer }: ExecPlan, exit: Exit, isStopped: boolean): string {
  const { exitCode, signal, overflow, index } = exit;
  const place = commands.length > 1 ? ` (program ${index + 1} of ${commands.length})` : '';
  const who = `${caller}: ${commands[index][0]}${place}`;
  if (overflow !== undefined)
    return `${who} wrote more than maxBuffer (${maxBuffer} bytes) to ${overflow}, and was ended. Raise maxBuffer, or have it write to a file.`;
  const what = isStopped ? 'was stopped' : signal === null ? `exited with code ${exitCode}` : `was ended by ${signal}`;
  // One that hangs has made no complaint, so whatever it printed last is the clue.
  const quoted = (isStopped ? [exit.stdout, exit.stderr] : [exit.stderr]).map(lastWords).filter(Boolean);
  return quoted.length === 0 ? `${who} ${what}.` : `${who} ${what}: ${quoted.join('\n')}`;
}

function outputOf({ encoding }: ExecPlan, exit: Exit): Omit<ExecResult<string | Buffer>, 'exitCode'> {
  const [stdout, stderr] = [exit.stdout, exit.stderr]
    .map(bytesOf)
    .map((bytes) => (encoding === 'buffer' ? bytes : bytes.toString(encoding)));
  return { stdout, stderr };
}

/** These two throw if the output is too long for a string. */
export function resultOf(plan: ExecPlan, exit: Exit): ExecResult<string | Buffer> {
  return { ...outputOf(plan, exit), exitCode: 0 };
}

export function errorOf(plan: ExecPlan, exit: Exit, isStopped = false): ExecError<string | Buffer> {
  const { exitCode, signal } = exit;
  return ownError(
    new ExecError<string | Buffer>(explain(plan, exit, isStopped), { ...outputOf(plan, exit), exitCode, signal }),
  );
}

function explainMissing({ cwd, env, preferLocal }: ExecPlan, file: string): string {
  // The system gives the same code for all of these.
  if (cwd !== undefined && !existsSync(cwd)) return `its working directory, ${cwd}, does not exist.`;
  const isPath = basename(file) !== file;
  if (isPath && existsSync(resolve(cwd ?? '', file)))
    return 'the file is there, but its interpreter is not. Check its #! line.';
  if (/\s/.test(file)) return 'there is no such program. There is no shell, so pass the arguments as a list.';
  if (isPath) return 'there is no such program. Check its path.';
  const path = variable('PATH', env);
  if (!path && system().defaultPath !== undefined) {
    return env === undefined
      ? "there is no such program, and PATH is not set. Set it, or give the program's full path."
      : 'there is no such program, and env has no PATH. env replaces the whole environment, so begin it with ...process.env.';
  }
  const places = `${preferLocal ? 'in node_modules/.bin or ' : ''}on the PATH${path === variable('PATH') ? '' : ' of env'}`;
  return `there is no such program ${places}. Install it, or give its full path.${preferLocal ? '' : ' For one in node_modules/.bin, set preferLocal.'}`;
}

const REMEDIES: Readonly<Record<string, string>> = {
  E2BIG: 'its arguments and environment are too long. Pass large data as input.',
  EACCES: 'it is not executable, or its folder may not be entered.',
  EMFILE: 'this process has too many files open. Run fewer programs at a time.',
  ENOTDIR: 'its working directory, or a part of its path, is not a folder.',
};

/** Node's own error keeps its class and its fields, and gets a message that names the program and the remedy. */
export function explainFailure(plan: ExecPlan, { index, error }: StartFailure): unknown {
  const failure = error as NodeJS.ErrnoException;
  if (!failure?.syscall?.startsWith('spawn')) return error;
  const [file] = plan.commands[index];
  const remedy = failure.code === 'ENOENT' ? explainMissing(plan, failure.path ?? file) : REMEDIES[failure.code!];
  const message = `${plan.caller}: cannot start ${file} (${failure.code}): ${remedy ?? 'the system refused it.'}`;
  const stack = failure.stack?.replace(failure.message, () => message);
  return ownError(Object.assign(failure, { message, stack, path: file }));
}
