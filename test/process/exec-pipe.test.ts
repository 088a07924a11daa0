import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { mapConcurrent, run, StoppedError, stopWhen, then, timeout, TimeoutError } from 'senders';
import { ExecError, execPipe } from 'senders/process';
import { describe, expect, it } from 'vitest';
import { observe, stopped } from '../support/observe.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';
import { consumers, errorOf, FAMILY, makeRegister } from './support.js';

const sh = (script: string, ...args: string[]) => ['sh', '-c', script, '-', ...args];

describe.runIf(isLinux).each(consumers)('execPipe under %s', (_, consume) => {
  it("feeds the first, and gives the last one's result", async () => {
    const programs = [sh('sort; echo first >&2'), ['uniq'], sh('tr a-z A-Z; echo last >&2')];
    expect(await consume(execPipe(programs, { input: 'b\na\nb\n' }))).toEqual({
      stdout: 'A\nB\n',
      stderr: 'last\n',
      exitCode: 0,
    });
    expect((await consume(execPipe([['echo', 'alone']], { encoding: 'buffer' }))).stdout).toEqual(
      Buffer.from('alone\n'),
    );
  });

  it('passes each argument as it is', async () => {
    const args = ['', '|', 'two words', '$(echo no)', '; true', '*', '>x'];
    expect((await consume(execPipe([['printf', '%s\\0', ...args], ['cat']]))).stdout.split('\0')).toEqual([
      ...args,
      '',
    ]);
  });

  it('does not limit or change what passes between programs', async () => {
    const input = Buffer.alloc(5_000_000, 'abc\0\u00ff', 'latin1');
    const { stdout } = await consume(execPipe([['cat'], ['cat'], ['sha256sum']], { input, maxBuffer: 100 }));
    expect(stdout.slice(0, 64)).toBe(createHash('sha256').update(input).digest('hex'));
  });

  it('joins them by true pipes, which can be opened again', async () => {
    const programs = [sh('echo hi >/dev/stdout'), sh('test -p /dev/stdin && cat /dev/stdin')];
    expect((await consume(execPipe(programs))).stdout).toBe('hi\n');
  });

  it('forgives SIGPIPE once the next has finished, every time', async () => {
    const pipelines = [
      [['yes'], ['head', '-n', '1']],
      [['yes'], ['cat'], ['head', '-n', '1']],
      [sh('yes; exit $?'), ['head', '-n', '1']],
    ];
    const first = (programs) => execPipe(programs).pipe(then(({ stdout }) => stdout));
    const many = Array.from({ length: 8 }, () => pipelines).flat();
    expect(await consume(mapConcurrent(many, first, { concurrency: 4 }))).toEqual(many.map(() => 'y\n'));
  });

  it.each([
    [[sh('echo why >&2; exit 3'), ['grep', 'x']], 'sh (program 1 of 2) exited with code 3: why'],
    [[['yes'], sh('exit 4'), ['cat']], 'sh (program 2 of 3) exited with code 4.'],
    [[['sleep', '100'], ['false']], 'false (program 2 of 2) exited with code 1.'],
    [[sh('kill -PIPE $$'), ['cat']], 'sh (program 1 of 2) was ended by SIGPIPE.'],
    [[['true'], sh('kill -PIPE $$')], 'sh (program 2 of 2) was ended by SIGPIPE.'],
    [[sh('trap "" PIPE; yes 2>&-; exit 5'), ['true']], 'sh (program 1 of 2) exited with code 5.'],
  ])('fails with the program that failed first: %j', async (programs, message) => {
    const error = await consume(errorOf(execPipe(programs)));
    expect(error).toBeInstanceOf(ExecError);
    expect(error.message).toBe(`execPipe: ${message}`);
  });

  it('ends a reader before it can take the output of a failed writer for whole', async () => {
    const register = makeRegister();
    const programs = [sh('echo half; exit 1'), sh('cat; touch committed')];
    expect(await consume(errorOf(execPipe(programs, { cwd: register.folder })))).toMatchObject({ exitCode: 1 });
    expect(register.has('committed')).toBe(false);
  });

  it('then closes the input of one that waits for its end', async () => {
    const register = makeRegister();
    const programs = [sh('until [ -e ready ]; do sleep 0.01; done; exit 1'), sh('trap "" TERM; touch ready; cat')];
    const options = { cwd: register.folder, killAfter: Infinity };
    expect(await consume(errorOf(execPipe(programs, options)))).toMatchObject({ exitCode: 1 });
  });

  it.each([
    [['senders-no-such-program'], 'ENOENT'],
    [['echo', 'x'.repeat(3_000_000)], 'E2BIG'],
  ])('ends the earlier ones if one cannot start, and starts no later one (%#)', async (broken, code) => {
    const register = makeRegister();
    const programs = [sh('echo $$ >>pids; exec sleep 100'), broken, ['touch', 'made']];
    const error = await consume(errorOf(execPipe(programs, { cwd: register.folder })));
    expect(error).toMatchObject({ code, message: expect.stringContaining(`execPipe: cannot start ${broken[0]}`) });
    expect([register.running(), register.has('made')]).toEqual([[], false]);
  });

  it('leaves nobody after a stop, not even of a program that had succeeded', async () => {
    const register = makeRegister();
    const programs = [
      sh('sleep 100 & echo $! >>"$1"', register.path),
      sh(FAMILY, register.path),
      sh(FAMILY, register.path),
    ];
    const pipeline = execPipe(programs, { killAfter: 50 });
    await expect(consume(pipeline.pipe(stopWhen(register.reaches(11))))).rejects.toThrow(StoppedError);
    expect(register.running()).toEqual([]);
    await expect(consume(pipeline.pipe(timeout(0)))).rejects.toThrow(TimeoutError);
  });
});

describe('execPipe', () => {
  it.runIf(isLinux)('leaves no descriptor open, however it ends', async () => {
    const open = () => readdirSync('/proc/self/fd').length;
    const round = async () => {
      await run(execPipe([['yes'], ['head', '-n', '1']]));
      await run(errorOf(execPipe([['false'], ['cat'], ['cat']])));
      await run(errorOf(execPipe([['yes'], ['senders-no-such-program'], ['cat']])));
      const early = observe(execPipe([['yes'], ['cat']]));
      setImmediate(early.stop);
      expect(await early.done).toEqual(stopped);
    };
    await round();
    const before = open();
    for (let count = 0; count < 5; count++) await round();
    await until(() => open() <= before);
  });

  it.each<[unknown, RegExp]>([
    ['a | b', /a list of programs/],
    [[], /is empty/],
    [['ls', '-l'], /program 1: expected a list of its name and its arguments/],
    [[['ls'], ['head', ['-n', '1']]], /program 2: expected its arguments to follow its name/],
    [[['ls'], []], /program 2: .*name to be a string/],
    [[['head', '-n', 1]], /args\[1\] to be a string/],
  ])('refuses %j', (programs, message) => {
    expect(() => execPipe(programs)).toThrow(message);
  });
});
