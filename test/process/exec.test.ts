import { AsyncLocalStorage } from 'node:async_hooks';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { CountingScope, mapConcurrent, portableModule, run, StoppedError, stopWhen, syncWait } from 'senders';
import { justFrom, then, timeout, TimeoutError, whenAll } from 'senders';
import { exec, ExecError } from 'senders/process';
import { describe, expect, it, onTestFinished } from 'vitest';
import { hasListeners, manualClock, observe, stopped, stoppedSource } from '../support/observe.js';
import { makePool } from '../support/pools.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';
import { consumers, errorOf, FAMILY, makeRegister, once, sh } from './support.js';

describe.runIf(isLinux).each(consumers)('exec under %s', (_, consume) => {
  it('sends both outputs untrimmed, and the exit code', async () => {
    expect(await consume(sh('echo " out "; echo err >&2'))).toEqual({
      stdout: ' out \n',
      stderr: 'err\n',
      exitCode: 0,
    });
  });

  it('passes each argument as it is', async () => {
    const args = ['', 'two words', '$(echo no)', '; true', '*', '"\'\\', '\n', '-n', '\u00e9\u{1f600}'];
    expect((await consume(exec('printf', ['%s\\0', ...args]))).stdout.split('\0')).toEqual([...args, '']);
  });

  it('takes cwd and env, and otherwise the environment of the moment', async () => {
    const { folder } = makeRegister();
    for (const cwd of [folder, pathToFileURL(folder)])
      expect((await consume(exec('pwd', [], { cwd }))).stdout).toBe(`${folder}\n`);
    expect((await consume(exec('env', [], { env: { A: 'b c', B: undefined } }))).stdout).toBe('A=b c\n');
    const read = exec('printenv', ['SENDERS_LATE']);
    process.env.SENDERS_LATE = folder;
    expect((await consume(read)).stdout).toBe(`${folder}\n`);
    delete process.env.SENDERS_LATE;
  });

  it('keeps the working directory and environment of its start', async () => {
    const [home, { folder }] = [process.cwd(), makeRegister()];
    mkdirSync(join(folder, 'below'));
    onTestFinished(() => process.chdir(home));
    process.chdir(folder);
    process.env.SENDERS_WHO = 'first';
    const moveOn = justFrom(() => (process.chdir(home), delete process.env.SENDERS_WHO));
    const [here, below] = await consume(
      whenAll(sh('pwd; echo $SENDERS_WHO'), exec('pwd', [], { cwd: 'below' }), moveOn),
    );
    expect([here.stdout, below.stdout]).toEqual([`${folder}\nfirst\n`, `${folder}/below\n`]);
  });

  it('ends a child that is paused', async () => {
    const register = makeRegister();
    const isPaused = () => register.pids().some((pid) => readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') T '));
    const paused = sh('echo $$ >>"$1"; kill -STOP $$', [register.path], { killAfter: Infinity });
    await expect(consume(paused.pipe(stopWhen(once(isPaused))))).rejects.toThrow(StoppedError);
  });

  it('feeds its input, and decodes characters that straddle two reads', async () => {
    const input = 'a\u20ac\u{1f600}'.repeat(300_000);
    expect((await consume(exec('cat', [], { input }))).stdout === input).toBe(true);
    expect((await consume(exec('cat'))).stdout).toBe('');
    const bytes = new Uint16Array([1, 0xfeff, 3]).subarray(1, 2);
    for (const encoding of ['buffer', null] as const)
      expect((await consume(exec('cat', [], { input: bytes, encoding }))).stdout).toStrictEqual(Buffer.of(0xff, 0xfe));
    expect((await consume(exec('cat', [], { input: bytes, encoding: 'hex' }))).stdout).toBe('fffe');
  });

  it('fails with ExecError for an exit code or a signal', async () => {
    const error = await consume(errorOf(sh('echo out; echo why >&2; exit 3', ['secret'])));
    expect(error).toBeInstanceOf(ExecError);
    expect(error).toMatchObject({ stdout: 'out\n', stderr: 'why\n', exitCode: 3, signal: null });
    expect(error.message).toBe('exec: sh exited with code 3: why');
    expect(await consume(errorOf(sh('kill -USR1 $$')))).toMatchObject({
      message: 'exec: sh was ended by SIGUSR1.',
      exitCode: null,
      signal: 'SIGUSR1',
    });
  });

  it('says why a program cannot start', async () => {
    const { folder, path } = makeRegister();
    writeFileSync(join(folder, 'script'), '#!/no/such/shell', { mode: 0o755 });
    const cases: [sender: unknown, code: string, message: RegExp][] = [
      [exec('senders-no-such-program'), 'ENOENT', /senders-no-such-program.*no such program/],
      [exec('ls -l'), 'ENOENT', /no shell/],
      [exec('ls', [], { cwd: join(folder, 'gone') }), 'ENOENT', /working directory, .*gone, does not exist/],
      [exec('ls', [], { cwd: path }), 'ENOTDIR', /cannot start ls/],
      [exec('./script', [], { cwd: folder }), 'ENOENT', /its interpreter is not/],
      [exec(path), 'EACCES', /not executable/],
      [exec('echo', ['x'.repeat(3_000_000)]), 'E2BIG', /too long/],
    ];
    for (const [sender, code, message] of cases)
      expect(await consume(errorOf(sender))).toMatchObject({ code, message: expect.stringMatching(message) });
  });

  it.each(['stdout', 'stderr'])(
    'ends a child that writes more than maxBuffer to %s, and keeps what fits',
    async (name) => {
      const register = makeRegister();
      const script = `echo $$ >>"$1"; sleep 100 & echo $! >>"$1"; yes ${name === 'stderr' ? '>&2' : ''}`;
      const error = await consume(errorOf(sh(script, [register.path], { maxBuffer: 5 })));
      expect(error).toBeInstanceOf(ExecError);
      expect(error).toMatchObject({
        [name]: 'y\ny\ny',
        message: expect.stringContaining(`maxBuffer (5 bytes) to ${name}`),
      });
      expect([register.pids().length, register.running()]).toEqual([2, []]);
    },
  );

  it('allows exactly maxBuffer, and kills a flood that ignores SIGTERM', async () => {
    expect((await consume(exec('printf', ['abc'], { maxBuffer: 3 }))).stdout).toBe('abc');
    expect(await consume(errorOf(exec('printf', ['abcd'], { maxBuffer: 3 })))).toBeInstanceOf(ExecError);
    const error = await consume(errorOf(sh("trap '' TERM; exec yes", [], { killAfter: 20, encoding: 'buffer' })));
    expect([error.signal, error.stdout.length]).toEqual(['SIGKILL', 64 * 1024 * 1024]);
  });

  it('ends though the child does not read its input', async () => {
    expect((await consume(sh('echo done', [], { input: Buffer.alloc(20_000_000) }))).stdout).toBe('done\n');
  });

  it("ends with all the child's output though a grandchild holds the pipes, and leaves that running", async () => {
    const register = makeRegister();
    const script = 'exec 3<&0; sleep 100 <&3 & echo $! >>"$1"; head -c 150000 /dev/zero';
    const { stdout } = await consume(sh(script, [register.path], { input: Buffer.alloc(5_000_000) }));
    expect([stdout.length, register.running().length]).toEqual([150_000, 1]);
  });

  it('leaves no descendant after a stop', async () => {
    const register = makeRegister();
    const family = sh(FAMILY, [register.path], { killAfter: 50 }).pipe(stopWhen(register.reaches(5)));
    await expect(consume(family)).rejects.toThrow(StoppedError);
    expect(register.running()).toEqual([]);
  });

  it('waits for a child that cleans up on SIGTERM, which it gets once, and still ends stopped', async () => {
    const register = makeRegister();
    const script = `
      const { appendFileSync } = require('fs');
      let count = 0;
      process.on('SIGTERM', () => {
        count++;
        process.stdout.write('x'.repeat(1e6));
        setTimeout(() => (appendFileSync('cleaned-' + count, ''), process.exit(0)), 150);
      });
      setInterval(() => {}, 1000);
      appendFileSync('pids', process.pid + '\\n');`;
    const child = exec(process.execPath, ['-e', script], { cwd: register.folder, maxBuffer: 10, killAfter: Infinity });
    await expect(consume(child.pipe(stopWhen(register.reaches(1))))).rejects.toThrow(StoppedError);
    expect([register.has('cleaned-1'), register.running()]).toEqual([true, []]);
  });

  it('times out, and is stopped by a sibling that fails', async () => {
    await expect(consume(exec('sleep', ['100']).pipe(timeout(0)))).rejects.toThrow(TimeoutError);
    await expect(consume(whenAll(exec('sleep', ['100']), exec('false')))).rejects.toThrow(ExecError);
  });

  it('runs programs at the same time', async () => {
    const fifo = join(makeRegister().folder, 'fifo');
    execFileSync('mkfifo', [fifo]);
    const [{ stdout }] = await consume(whenAll(exec('cat', [fifo]), sh('echo met >"$1"', [fifo])));
    expect(stdout).toBe('met\n');
    const numbers = Array.from({ length: 100 }, (_, n) => `${n}`);
    const echo = (n) => exec('printf', [n]).pipe(then((result) => result.stdout));
    expect(await consume(mapConcurrent(numbers, echo, { concurrency: 20 }))).toEqual(numbers);
  });

  it('keeps the async context', async () => {
    const storage = new AsyncLocalStorage();
    expect(await storage.run('mine', () => consume(exec('true').pipe(then(() => storage.getStore()))))).toBe('mine');
  });
});

describe.runIf(isLinux)('exec', () => {
  it('starts nothing before its start, or after a stop', async () => {
    const register = makeRegister();
    const sender = exec('touch', ['made'], { cwd: register.folder });
    const early = observe(sender, {}, stoppedSource());
    expect(await early.done).toEqual(stopped);
    await run(exec('true'));
    expect(register.has('made')).toBe(false);
    const later = observe(sender);
    await later.done;
    expect([register.has('made'), hasListeners(later.token)]).toEqual([true, false]);
  });

  it("counts killAfter, 5 s by default, on the operation's clock", async () => {
    const [register, clock] = [makeRegister(), manualClock()];
    const child = observe(sh(`trap '' TERM; echo $$ >>"$1"; exec sleep 100`, [register.path]), { clock });
    await until(() => register.pids().length === 1);
    child.stop();
    const [timer] = clock.timers;
    await run(exec('true'));
    expect([timer.delay, child.outcomes, register.running().length]).toEqual([5000, [], 1]);
    timer.fire();
    expect([await child.done, register.running()]).toEqual([stopped, []]);
  });

  it('still sends SIGKILL if that clock stands still', async () => {
    const register = makeRegister();
    const script = `trap '' TERM; echo $$ >>"$1"; exec sleep 100`;
    const child = observe(sh(script, [register.path], { killAfter: 10 }), { clock: manualClock() });
    await until(() => register.pids().length === 1);
    child.stop();
    expect([await child.done, register.running()]).toEqual([stopped, []]);
  });

  it('can be spawned first, and waited for by blocking', () => {
    const scope = new CountingScope();
    const future = scope.spawnFuture(exec('echo', ['late']));
    expect(syncWait(future).stdout).toBe('late\n');
  });

  it('runs on a worker thread, from which its error comes back as an ExecError', async () => {
    const steps = portableModule<typeof import('./fixtures/steps.js')>(new URL('./fixtures/steps.js', import.meta.url));
    const error = await run(errorOf(makePool().pool.call(steps.runProgram, 'sh', ['-c', 'echo why >&2; exit 4'])));
    expect(error).toBeInstanceOf(ExecError);
    expect(error).toMatchObject({ exitCode: 4, stderr: 'why\n' });
  });

  it("reads output that was written while the caller's thread was busy", async () => {
    const register = makeRegister();
    const script = 'sleep 100 & echo $! >>"$1"; while [ ! -e "$2" ]; do sleep 0.01; done; echo last';
    const child = observe(sh(script, [register.path, join(register.folder, 'go')]));
    await until(() => register.pids().length === 1);
    writeFileSync(join(register.folder, 'go'), '');
    execFileSync('sleep', ['0.2']);
    expect(await child.done).toMatchObject({ value: { stdout: 'last\n' } });
  });

  it.each<[unknown[], RegExp]>([
    [[''], /name is empty/],
    [[undefined], /name to be a string/],
    [['ls', '-l'], /list of arguments/],
    [['ls', { cwd: '/' }], /list of arguments.*pass \[\]/],
    [['ls', [1]], /args\[0\] to be a string/],
    [['ls', ['a\0b']], /args\[0\] holds a NUL/],
    [['ls', [], { shell: true }], /no option "shell"/],
    [['ls', [], { timeout: 1 }], /no option "timeout"/],
    [['ls', [], { input: 1 }], /input to be/],
    [['ls', [], { cwd: 1 }], /cwd to be/],
    [['ls', [], { env: 'A=b' }], /env: /],
    [['ls', [], { encoding: 'klingon' }], /not an encoding/],
    [['ls', [], { maxBuffer: -1 }], /maxBuffer/],
    [['ls', [], { killAfter: NaN }], /killAfter/],
    [['ls', [], { stdio: ['inherit'] }], /stdio to be 'pipe' or 'inherit'/],
    [['ls', [], { preferLocal: './bin' }], /preferLocal to be true or false/],
  ])('refuses %j', (args, message) => {
    expect(() => exec(...(args as [string]))).toThrow(message);
  });
});
