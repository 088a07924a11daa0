// This belongs to `senders/process`. It is here so that it keeps its class when it comes back from a worker.
import { isInstance } from '../core/errors.js';

/**
 * A program that `exec`, `execLines` or `execPipe` ran exited with a code other than 0, was ended by a signal, or wrote more than `maxBuffer`. Its
 * output is text, or bytes if `exec` was asked for those. Its message quotes the end of `stderr`.
 *
 * @example
 * ```ts
 * const isSame = exec('cmp', ['a', 'b']).pipe(
 *   then(() => true),
 *   letError(ExecError, (error) => (error.exitCode === 1 ? just(false) : justError(error))),
 * );
 * ```
 */
export class ExecError<Output = string> extends Error {
  override readonly name = 'ExecError';
  readonly code = 'ERR_EXEC';
  // Where the class is only named, as in `letError`, `Output` is `unknown`, and these count as text.
  readonly stdout: Output extends Buffer ? Output : string;
  readonly stderr: Output extends Buffer ? Output : string;
  /** `null` if a signal ended it. */
  readonly exitCode: number | null;
  /** `null` if it exited by itself. */
  readonly signal: NodeJS.Signals | null;

  constructor(message: string, fields: Pick<ExecError<Output>, 'stdout' | 'stderr' | 'exitCode' | 'signal'>) {
    super(message);
    this.stdout = fields.stdout;
    this.stderr = fields.stderr;
    this.exitCode = fields.exitCode;
    this.signal = fields.signal;
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return isInstance(value, this, ExecError, 'ERR_EXEC');
  }
}
