// What a program leaves when it fails or runs out of time, in real time and in virtual time.
import { inspect } from 'node:util';
import { defer, just, on, portable, retry, run, sleep, then, timeout, TimeoutError, whenAll, withScope } from 'senders';
import { exec, ExecError, execLines, execPipe, ProcessPool } from 'senders/process';
import { forEach, idleTimeout, toArray } from 'senders/sequence';
import { explore, VirtualTime } from 'senders/testing';
import { describe, expect, it, onTestFinished } from 'vitest';
import { manualClock, observe } from '../support/observe.js';
import { isLinux } from '../support/system.js';
import { until } from '../support/until.js';
import { consumers, errorOf, makeRegister, once, sh } from './support.js';

/** An orphan, one in a group of its own, and one that ignores SIGTERM. */
const LEAVE_THREE = `
  member='echo $$ >>"$1"; exec sleep 100'
  (sh -c "$member" - "$1" &)
  timeout 100 sh -c "$member" - "$1" &
  sh -c "trap '' TERM; $member" - "$1" >/dev/null 2>&1 &
  until [ "$(wc -l <"$1")" = 3 ]; do sleep 0.01; done`;

describe.runIf(isLinux).each(consumers)('under %s', (_, consume) => {
  it.each([
    ['exec', (words, options) => exec(words[0], words.slice(1), options)],
    ['execLines', (words, options) => execLines(words[0], words.slice(1), options).pipe(toArray())],
    ['execPipe', (words, options) => execPipe([words, ['cat']], options)],
  ])('a program of %s that fails or is killed leaves no descendant', async (_, start) => {
    for (const [ending, fields] of [
      ['exit 2', { exitCode: 2 }],
      ['kill -KILL $$', { signal: 'SIGKILL' }],
    ]) {
      const register = makeRegister();
      const failing = start(['sh', '-c', `${LEAVE_THREE}; ${ending}`, '-', register.path], { killAfter: 20 });
      expect(await consume(errorOf(failing))).toMatchObject(fields);
      expect([register.pids().length, register.running()]).toEqual([3, []]);
    }
  });

  it('a descendant may still pass on the last words of a program that fails', async () => {
    const error = await consume(errorOf(exec('bash', ['-c', 'exec 2> >(cat >&2); echo why >&2; exit 1'])));
    expect(error.stderr).toBe('why\n');
  });

  describe('a timeout', () => {
    /** The time is up once `count` programs have printed and registered. */
    async function expire(count: number, makeWork) {
      const [register, clock] = [makeRegister(), manualClock()];
      const stuck = (name) => [
        '-c',
        'echo "out of $2"; echo "err of $2" >&2; echo $$ >>"$1"; exec sleep 100',
        '-',
        register.path,
        name,
      ];
      const fire = once(() => register.pids().length === count).pipe(
        then(() => [...clock.timers].find(({ delay }) => delay === 1000).fire()),
      );
      const scheduler = { schedule: () => just(), clock };
      const [error] = await consume(whenAll(errorOf(on(scheduler, makeWork(stuck).pipe(timeout(1000)))), fire));
      expect(error).toBeInstanceOf(TimeoutError);
      return error;
    }

    it.each([
      ['exec', (stuck) => exec('sh', stuck('a'))],
      ['execLines', (stuck) => execLines('sh', stuck('a')).pipe(toArray())],
      ['execPipe', (stuck) => execPipe([['sh', ...stuck('a')]])],
      ['a scope', (stuck) => withScope(({ spawn }) => spawn(exec('sh', stuck('a'))))],
    ])('has what the program of %s had printed', async (_, makeWork) => {
      const { cause, errors } = await expire(1, makeWork);
      expect(cause).toBeInstanceOf(ExecError);
      expect(cause).toMatchObject({ stdout: 'out of a\n', message: expect.stringContaining('was stopped: out of a') });
      expect(errors).toBeUndefined();
    });

    it('shows each of several programs', async () => {
      const error = await expire(3, (stuck) => whenAll(['a', 'b', 'c'].map((name) => exec('sh', stuck(name)))));
      expect([error.cause, ...error.errors].map(({ stderr }) => stderr).sort()).toEqual([
        'err of a\n',
        'err of b\n',
        'err of c\n',
      ]);
      expect(inspect(error)).toMatch(/^(?=[^]*err of a)(?=[^]*err of b)(?=[^]*err of c)/);
    });

    it('shows each program of a pipeline that was still running', async () => {
      const error = await expire(2, (stuck) =>
        execPipe([
          ['sh', ...stuck('a')],
          ['sh', ...stuck('b')],
        ]),
      );
      expect(error).toMatchObject({
        cause: { stdout: 'out of b\n', stderr: 'err of b\n' },
        errors: [{ stderr: 'err of a\n' }],
      });
    });

    it("keeps a retry's last failure as its cause", async () => {
      let tries = 0;
      const flaky = (stuck) => defer(() => (tries++ === 0 ? sh('exit 7') : exec('sh', stuck('a'))));
      const error = await expire(1, (stuck) => flaky(stuck).pipe(retry({ attempts: 2 })));
      expect(error).toMatchObject({ cause: { exitCode: 7 }, errors: [{ stderr: 'err of a\n' }] });
    });

    it('says nothing of a program that only its error has stopped', async () => {
      const error = await consume(errorOf(whenAll(sleep(1000).pipe(timeout(1)), exec('sleep', ['100']))));
      expect([error.name, error.cause]).toEqual(['TimeoutError', undefined]);
    });

    it('between two lines names the program too', async () => {
      const error = await consume(errorOf(execLines('sleep', ['100']).pipe(idleTimeout(100), toArray())));
      expect(error).toMatchObject({ name: 'TimeoutError', cause: { message: 'execLines: sleep was stopped.' } });
    });
  });
});

describe.runIf(isLinux)('virtual time', () => {
  const ways = {
    run: async (time, work) => time.run(work),
    runAsync: (time, work) => time.runAsync(work),
    async advanceAsync(time, work) {
      const result = run(work, { scheduler: time });
      await time.advanceAsync(60_000);
      return result;
    },
  };
  const greet = portable(() => 'hi\n');

  it.each(Object.keys(ways))('stands still for child processes under %s', async (way) => {
    const [time, pool] = [new VirtualTime(), new ProcessPool({ processes: 1 })];
    onTestFinished(() => pool.close());
    const work = whenAll(exec('echo', ['hi']), execPipe([['echo', 'hi'], ['cat']]), pool.call(greet));
    const timed = work.pipe(
      timeout(1),
      then((results) => [...results.map((each) => each.stdout ?? each), time.now()]),
    );
    expect(await ways[way](time, timed)).toEqual(['hi\n', 'hi\n', 'hi\n', 0]);
  });

  it.each(Object.keys(ways))('moves on under %s for a reader that holds its program back', async (way) => {
    const time = new VirtualTime();
    let count = 0;
    const reading = execLines('seq', ['-f', '%0999g', '3000']).pipe(
      idleTimeout(1),
      forEach(() => (count++ % 1000 ? undefined : sleep(5))),
    );
    expect(await ways[way](time, reading.pipe(then(() => [count, time.now()])))).toEqual([3000, 15]);
  });

  it("does not wait for a program that keeps another's time", async () => {
    const register = makeRegister();
    const server = observe(sh('echo $$ >>"$1"; exec sleep 100', [register.path]));
    await until(() => register.pids().length === 1);
    const time = new VirtualTime();
    expect(await time.runAsync(sleep(5).pipe(then(() => time.now())))).toBe(5);
    server.stop();
    await server.done;
  });

  it('of explore waits for them too', async () => {
    const pool = new ProcessPool({ processes: 1 });
    onTestFinished(() => pool.close());
    let finished = 0;
    const work = whenAll(exec('echo', ['hi']), pool.call(greet)).pipe(
      timeout(1),
      then(() => finished++),
    );
    await explore(() => work, { runs: 3 });
    expect(finished).toBeGreaterThanOrEqual(3);
  });
});
