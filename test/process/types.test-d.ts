import { just, letError, on, portable, syncWait, type ErrorOf, type Sender } from 'senders';
import {
  exec,
  ExecError,
  execLines,
  execPipe,
  type ExecLine,
  ProcessPool,
  type ExecOptions,
  type ExecResult,
  type ProcessPoolError,
} from 'senders/process';
import type { Sequence } from 'senders/sequence';
import { expectTypeOf, test } from 'vitest';

test('exec gives text unless it is asked for bytes', () => {
  expectTypeOf(syncWait(exec('ls')).stdout).toEqualTypeOf<string>();
  expectTypeOf(syncWait(exec('ls', ['-l'], { encoding: 'latin1', cwd: '/' })).stderr).toEqualTypeOf<string>();
  expectTypeOf(syncWait(exec('ls', [], { encoding: 'buffer' })).stdout).toEqualTypeOf<Buffer>();
  expectTypeOf(syncWait(exec('ls', [], { encoding: null })).stdout).toEqualTypeOf<Buffer>();
  expectTypeOf(syncWait(exec('ls', [], {} as ExecOptions)).stdout).toEqualTypeOf<string>();
  expectTypeOf(syncWait(exec('ls', [], {} as ExecOptions<'utf8' | 'buffer'>)).stdout).toEqualTypeOf<string | Buffer>();
  expectTypeOf(syncWait(exec('ls', [], { env: process.env })).exitCode).toEqualTypeOf<number>();
  // @ts-expect-error There is no shell.
  exec('ls', [], { shell: true });
});

test('execLines gives lines, and execPipe what exec does', () => {
  type Failure = ExecError | NodeJS.ErrnoException;
  expectTypeOf(execLines('tsc', ['-w'], { preferLocal: true })).toEqualTypeOf<Sequence<ExecLine, Failure>>();
  expectTypeOf<ExecLine['from']>().toEqualTypeOf<'stdout' | 'stderr'>();
  const [list, fixed] = [['ls', '-l'], ['wc'] as const];
  expectTypeOf(execPipe([list, fixed], { stdio: 'inherit' })).toEqualTypeOf<Sender<ExecResult, Failure>>();
  expectTypeOf(syncWait(execPipe([list], { encoding: 'buffer' })).stdout).toEqualTypeOf<Buffer>();
  // @ts-expect-error Each program is a list.
  execPipe(['ls', 'wc']);
  // @ts-expect-error Lines are text.
  execLines('ls', [], { encoding: 'buffer' });
});

test('an ExecError is handled by its class', () => {
  const handled = exec('ls').pipe(letError(ExecError, (error) => just(error.stderr.trim())));
  expectTypeOf(syncWait(handled)).toEqualTypeOf<string | ExecResult>();
  expectTypeOf<ErrorOf<typeof handled>>().toEqualTypeOf<NodeJS.ErrnoException>();
  const caught: unknown = undefined;
  if (caught instanceof ExecError) expectTypeOf(caught.exitCode).toEqualTypeOf<number | null>();
  expectTypeOf<ExecError<Buffer>['stdout']>().toEqualTypeOf<Buffer>();
});

test('a ProcessPool checks arguments, and adds its errors', () => {
  const pool = new ProcessPool({ processes: 1 });
  const repeat = portable(async (text: string, times: number) => text.repeat(times));
  expectTypeOf(pool.call(repeat, 'a', 2)).toEqualTypeOf<Sender<string, ProcessPoolError>>();
  expectTypeOf(pool.map(['a'], repeat)).toEqualTypeOf<Sender<string[], ProcessPoolError>>();
  expectTypeOf(on(pool, just(1))).toEqualTypeOf<Sender<number, ProcessPoolError>>();
  // @ts-expect-error The second has to be a number.
  pool.call(repeat, 'a', 'b');
});
