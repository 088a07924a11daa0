import { execFileSync } from 'node:child_process';
import { currentStopToken, justFrom, letValue, sleep } from 'senders';
import { ClosedError, CountingScope, just, justError, NotPortableError, on, portable, portableModule } from 'senders';
import { run, StoppedError, stopWhen, syncWait, then, uponError, uponStopped } from 'senders';
import { whenAll, whenAllSettled, WorkerLostError, never } from 'senders';
import { ProcessPool, type ProcessPoolOptions } from 'senders/process';
import { describe, expect, it, onTestFinished } from 'vitest';
import { FrameReader, makeFrame, valueOf } from '../../src/process/frames.js';
import { richError, richValue } from '../bullmq/fixtures/format-1.js';
import { observe } from '../support/observe.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';
import { consumers, errorOf, isRunning, makeRegister } from './support.js';

const steps = portableModule<typeof import('./fixtures/steps.js')>(new URL('./fixtures/steps.js', import.meta.url));
const echo = portable((value: unknown) => value);

function makePool(options: ProcessPoolOptions = {}) {
  const pool = new ProcessPool({ processes: 1, ...options });
  onTestFinished(() => pool.close({ timeout: 0 }));
  return pool;
}

const exists = (pid: number) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};

describe.runIf(isLinux).each(consumers)('a ProcessPool under %s', (_, consume) => {
  it('runs tasks in at most `processes` other processes, in order', async () => {
    const pool = makePool({ processes: 2 });
    const pids = new Set(await consume(whenAll(Array.from({ length: 40 }, () => pool.call(steps.pid)))));
    expect(pids.size).toBeLessThanOrEqual(2);
    expect(pids).not.toContain(process.pid);
    const count = portable(() => (globalThis.count = (globalThis.count ?? 0) + 1));
    const single = makePool();
    expect(await consume(whenAll([1, 2, 3, 4].map(() => single.call(count))))).toEqual([1, 2, 3, 4]);
  });

  it('carries values and errors as the thread pool does', async () => {
    const pool = makePool();
    for (const value of [undefined, null, -0, '', '\ud800', 1n, { a: [1] }, richValue(), Buffer.from('ab')])
      expect(await consume(pool.call(echo, value))).toEqual(value);
    const large = Buffer.alloc(30_000_000, 'abc');
    expect(large.equals(await consume(pool.call(echo, large)))).toBe(true);
    const raise = portable((error: unknown) => Promise.reject(error));
    expect(await consume(errorOf(pool.call(raise, richError())))).toEqual(richError());
    for (const sender of [pool.call(echo, () => {}), pool.call(portable(() => () => {})), pool.call(() => 1)])
      expect(await consume(errorOf(sender))).toBeInstanceOf(NotPortableError);
  });

  it('fails only the task that crashes its worker', async () => {
    const pool = makePool();
    const outcomes = await consume(whenAllSettled([pool.call(echo, 1), pool.call(steps.crash), pool.call(echo, 3)]));
    expect(outcomes.map((outcome) => outcome.value ?? outcome.error)).toEqual([1, expect.any(WorkerLostError), 3]);
    expect(outcomes[1].error).toMatchObject({
      message: expect.stringContaining('SIGSEGV'),
      cause: { signal: 'SIGSEGV' },
    });
    expect(await consume(errorOf(pool.call(steps.exit, 7)))).toMatchObject({ cause: { exitCode: 7, signal: null } });
  });

  it('gives the uncaught error that ended a worker as the cause', async () => {
    const { cause } = await consume(errorOf(makePool().call(steps.throwLater)));
    expect(cause).toBeInstanceOf(RangeError);
    expect(cause).toMatchObject({ message: 'stray', extra: 1 });
  });

  it('runs the handlers after the step that crashed, and not those before', async () => {
    const [early, late] = [portable(() => 'early'), portable((error) => error.code)];
    const work = just().pipe(then(steps.pid), uponError(early), then(steps.crash), uponError(late));
    expect(await consume(on(makePool(), work))).toBe('ERR_WORKER_LOST');
  });

  it('loses no task to a worker that died while idle', async () => {
    const pool = makePool();
    for (let round = 0; round < 3; round++) {
      const pid = await consume(pool.call(steps.pid));
      process.kill(pid, 'SIGKILL');
      while (isRunning(pid));
    }
    expect(await consume(pool.call(echo, 1))).toBe(1);
  });

  it.each(['wait', 'blockUntilStop'] as const)('brings a stop to the step %s, and keeps the worker', async (name) => {
    const [pool, register] = [makePool(), makeRegister()];
    await expect(consume(pool.call(steps[name], register.path).pipe(stopWhen(register.reaches(1))))).rejects.toThrow(
      StoppedError,
    );
    expect([await consume(pool.call(steps.pid))]).toEqual(register.pids());
  });

  it('lets a busy loop poll for a stop, and withdraws what is queued', async () => {
    const [pool, register] = [makePool(), makeRegister()];
    const both = whenAllSettled([pool.call(steps.pollForStop, register.path), pool.call(steps.wait, register.path)]);
    const outcomes = await consume(both.pipe(stopWhen(register.reaches(1))));
    expect(outcomes).toEqual([{ kind: 'value', value: 'saw it' }, { kind: 'stopped' }]);
    expect(register.pids()).toHaveLength(1);
  });

  it('runs a handler after a stop, with its token set', async () => {
    const pool = makePool();
    expect(await consume(on(pool, never().pipe(uponStopped(steps.sawStop))).pipe(stopWhen(just())))).toBe(true);
    const register = makeRegister();
    const queued = whenAllSettled([
      pool.call(steps.wait, register.path),
      on(pool, justError(1).pipe(uponError(steps.sawStop))),
    ]);
    expect((await consume(queued.pipe(stopWhen(register.reaches(1)))))[1]).toEqual({ kind: 'value', value: true });
  });

  it("kills, after killAfter, a worker inside a native call and that worker's children", async () => {
    const [pool, register] = [makePool({ killAfter: 20 }), makeRegister()];
    const stuck = pool.call(steps.stick, register.path);
    await expect(consume(stuck.pipe(stopWhen(register.reaches(2))))).rejects.toThrow(StoppedError);
    expect([register.running(), exists(register.pids()[1])]).toEqual([[], false]);
    expect(await consume(pool.call(echo, 1))).toBe(1);
  });

  it('passes env and execArgv', async () => {
    const pool = makePool({ env: { A: 'b', B: undefined }, execArgv: ['--max-old-space-size=64'] });
    const { env, execArgv } = await consume(pool.call(steps.settings));
    expect([env, execArgv]).toEqual([{ A: 'b' }, ['--max-old-space-size=64']]);
  });

  it('starts workers in the directory where it was made', async () => {
    const [home, pool] = [process.cwd(), makePool()];
    onTestFinished(() => process.chdir(home));
    process.chdir('/');
    expect(await consume(pool.call(portable(() => process.cwd())))).toBe(home);
  });

  it('fails its tasks if no worker can start, and tries again for the next', async () => {
    const pool = makePool({ processes: 2, execArgv: ['--import', 'data:text/javascript,process.exit(5)'] });
    for (let round = 0; round < 2; round++) {
      const errors = await consume(whenAll([1, 2, 3].map((n) => errorOf(pool.call(echo, n)))));
      for (const { message } of errors) expect(message).toMatch(/a worker failed to start .*code 5/);
    }
    expect((await consume(errorOf(makePool({ env: { A: '\0' } }).call(echo, 1)))).message).toMatch(/null bytes/);
  });

  it('finishes what was submitted on close, refuses more, and leaves no process', async () => {
    const pool = makePool();
    const pid = await consume(pool.call(steps.pid));
    const results = [1, 2, 3].map((n) => run(pool.call(echo, n)));
    const closed = pool.close();
    expect(await consume(errorOf(pool.call(echo, 4)))).toBeInstanceOf(ClosedError);
    await closed;
    expect([await Promise.all(results), exists(pid)]).toEqual([[1, 2, 3], false]);
    await pool.close();
  });

  it("kills its workers at close's timeout", async () => {
    const [pool, register] = [makePool(), makeRegister()];
    await consume(pool.call(echo, 1));
    const errors = [1, 2].map(() => run(errorOf(pool.call(steps.spin, register.path))));
    await until(() => register.pids().length === 1);
    await pool.close({ timeout: 10 });
    expect(await Promise.all(errors)).toEqual([expect.any(ClosedError), expect.any(ClosedError)]);
    expect(exists(register.pids()[0])).toBe(false);
  });
});

describe.runIf(isLinux)('a ProcessPool', () => {
  it('serves syncWait after run, and run again, and closes the workers of both', async () => {
    const [pool, register] = [makePool(), makeRegister()];
    const waiting = observe(pool.call(steps.wait, register.path));
    await until(() => register.pids().length === 1);
    const pid = syncWait(pool.call(steps.pid));
    expect(await run(pool.call(steps.pid))).toBe(pid);
    waiting.stop();
    await waiting.done;
    await pool.close();
    expect([...register.pids(), pid].filter(exists)).toEqual([]);
  });

  it('begins no queued task after a stop, however long that takes to reach them all', () => {
    const [pool, register] = [makePool(), makeRegister()];
    const slowToHear = justFrom(() => currentStopToken().onStop(() => execFileSync('sleep', ['0.1'])));
    const wait = pool.call(steps.wait, register.path);
    const inOrder = whenAll(wait, sleep(1).pipe(letValue(() => slowToHear)), sleep(5).pipe(letValue(() => wait)));
    const bothSent = whenAll(register.reaches(1), sleep(10));
    expect(() => syncWait(inOrder.pipe(stopWhen(bothSent)))).toThrow(StoppedError);
    expect(register.pids()).toHaveLength(1);
  });

  it('can be given work first, and waited for by blocking', () => {
    expect(syncWait(new CountingScope().spawnFuture(makePool().call(echo, 1)))).toBe(1);
  });

  it.each<[unknown, RegExp]>([
    [null, /options/],
    [{ threads: 2 }, /no option "threads"/],
    [{ processes: 0 }, /processes/],
    [{ killAfter: -1 }, /killAfter/],
    [{ env: 1 }, /env/],
    [{ execArgv: '--x' }, /execArgv/],
  ])('refuses the options %j', (options, message) => {
    expect(() => new ProcessPool(options as never)).toThrow(message);
  });

  it('reads frames however the socket cuts them', () => {
    const values = [1, 'x'.repeat(2000), undefined, new Map([[1, 2]])];
    const bytes = Buffer.concat(values.map((value) => makeFrame(0, null, value)));
    for (const size of [1, 3, 10, 1000, bytes.length]) {
      const read: unknown[] = [];
      const reader = new FrameReader((frame) => read.push(valueOf(frame)));
      for (let at = 0; at < bytes.length; at += size) reader.feed(bytes.subarray(at, at + size));
      expect(read).toEqual(values);
    }
  });
});
