// What a user gets when a program has ended, or could not start.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { bytesOf } from '../program/typed-members.js';
import { ownError } from '../util/caller-stack.js';
import { ExecError } from '../wire/exec-error.js';
import type { Exit } from './children/command.js';
import type { ExecPlan } from './exec-options.js';

/**
 * What `exec` sends. Nothing is trimmed.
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

/** The arguments are left out, since messages end up in logs and arguments may hold secrets. */
function explain({ file, maxBuffer }: ExecPlan, { stderr, exitCode, signal, overflow }: Exit): string {
  if (overflow !== undefined)
    return `exec: ${file} wrote more than maxBuffer (${maxBuffer} bytes) to ${overflow}, and was ended. Raise maxBuffer, or have it write to a file.`;
  const what = `exec: ${file} ${signal === null ? `exited with code ${exitCode}` : `was ended by ${signal}`}`;
  const lastWords = bytesOf(stderr.subarray(-QUOTED_BYTES)).toString().trim();
  return lastWords === '' ? `${what}.` : `${what}: ${stderr.length > QUOTED_BYTES ? '...' : ''}${lastWords}`;
}

/** Throws unless the program has succeeded. */
export function resultOf(plan: ExecPlan, exit: Exit): ExecResult<string | Buffer> {
  const { encoding } = plan;
  const [stdout, stderr] = [exit.stdout, exit.stderr]
    .map(bytesOf)
    .map((bytes) => (encoding === 'buffer' ? bytes : bytes.toString(encoding)));
  const { exitCode, signal } = exit;
  if (exitCode === 0 && exit.overflow === undefined) return { stdout, stderr, exitCode };
  throw ownError(new ExecError(explain(plan, exit), { stdout, stderr, exitCode, signal }));
}

function remedyFor({ file, cwd }: ExecPlan, code: string): string | undefined {
  if (code === 'E2BIG') return 'its arguments and environment are too long. Pass large data as input.';
  if (code === 'EACCES') return 'it is not executable, or its folder may not be entered.';
  if (code === 'EMFILE') return 'this process has too many files open. Run fewer programs at a time.';
  if (code === 'ENOTDIR') return 'its working directory, or a part of its path, is not a folder.';
  if (code !== 'ENOENT') return undefined;
  // The system gives the same code for this.
  if (cwd !== undefined && !existsSync(cwd)) return `its working directory, ${cwd}, does not exist.`;
  if (file.includes('/') && existsSync(resolve(cwd ?? '', file)))
    return 'the file is there, but its interpreter is not. Check its #! line.';
  if (/\s/.test(file)) return 'there is no such program. There is no shell, so pass the arguments as a list.';
  return 'there is no such program. Install it, or give its full path.';
}

/** Node's own error keeps its class and its fields, and gets a message that names the program and the remedy. */
export function explainFailure(plan: ExecPlan, error: unknown): unknown {
  const failure = error as NodeJS.ErrnoException;
  if (!failure?.syscall?.startsWith('spawn')) return error;
  const remedy = remedyFor(plan, failure.code!) ?? 'the system refused it.';
  const message = `exec: cannot start ${plan.file} (${failure.code}): ${remedy}`;
  const stack = failure.stack?.replace(failure.message, () => message);
  return ownError(Object.assign(failure, { message, stack, path: plan.file }));
}
