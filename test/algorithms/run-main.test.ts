import { spawn } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { just, runMain } from 'senders';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeScratchFolder, runCommand, runSource } from '../support/child.js';
import { AS_ROOT, canUnshare } from '../support/namespaces.js';
import { isLinux, isPosix } from '../support/system.js';
import { until } from '../support/until.js';

/** The child signals itself, so that the signal comes at a known point. */
const sourceOf = (body) => `
    import { currentStopToken, ensure, just, justError, justFrom, justStopped, letValue, never } from 'senders';
    import { currentSignal, named, repeat, runMain, sleep, then, uponStopped, withScope } from 'senders';
    const after = (signal, sender) => justFrom(() => process.kill(process.pid, signal)).pipe(letValue(() => sender));
    const cleanUp = ensure(() => sleep(1).pipe(then(() => console.log('cleaned'))));
    ${body}
  `;
const program = (body) => runSource(sourceOf(body));

function writeProgram(body) {
  const folder = makeScratchFolder('main');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'main.js'), sourceOf(body));
  return folder;
}

describe.runIf(isPosix).concurrent('in a process', () => {
  test.for([
    ['a value leaves the exit code alone', `process.exitCode = 7; await runMain(just())`, { code: 7, stderr: '' }],
    [
      'an error is printed, and the promise resolves',
      `await runMain(justError(new RangeError('too big'))); console.log('after')`,
      { code: 1, stdout: 'after\n', stderr: expect.stringContaining('RangeError: too big') },
    ],
    ['a stop with no signal fails', `runMain(justStopped())`, { code: 1, stderr: expect.stringMatching(/stopped/i) }],
    [
      'SIGINT stops a wait that alone would not keep the process alive',
      `runMain(after('SIGINT', never()).pipe(cleanUp))`,
      { code: 130, stdout: 'cleaned\n', stderr: '' },
    ],
    [
      'SIGTERM stops an endless loop',
      `runMain(after('SIGTERM', just().pipe(repeat())).pipe(cleanUp))`,
      { code: 143, stdout: 'cleaned\n', stderr: '' },
    ],
    [
      'a stop that is handled is a success, and its reason is the signal',
      `runMain(after('SIGTERM', never()).pipe(uponStopped(() => console.log(currentStopToken().reason))))`,
      { code: 0, stdout: 'SIGTERM\n' },
    ],
    [
      'a cleanup that fails after a signal is an error',
      `runMain(after('SIGINT', never()).pipe(ensure(() => justError('cleanup'))))`,
      { code: 1, stderr: 'cleanup\n' },
    ],
    [
      'the echo of a signal, as from npm, does not cut cleanup short',
      `runMain(after('SIGINT', never()).pipe(ensure(() => after('SIGINT', sleep(20))), cleanUp))`,
      { code: 130, stdout: 'cleaned\n' },
    ],
    [
      'nor does one that comes after the end',
      `await runMain(after('SIGTERM', never())); process.kill(process.pid, 'SIGTERM'); console.log('after')`,
      { code: 143, stdout: 'after\n' },
    ],
    [
      'the same signal, later, ends a cleanup that hangs',
      `runMain(after('SIGINT', never()).pipe(ensure(() => after('SIGINT', sleep(50)).pipe(repeat()))))`,
      { code: null, signal: 'SIGINT' },
    ],
    [
      'a second signal ends a cleanup that hangs',
      `runMain(after('SIGINT', never()).pipe(ensure(() => after('SIGTERM', never()))))`,
      { code: null, signal: 'SIGTERM' },
    ],
    [
      'SIGHUP stops it',
      `runMain(after('SIGHUP', never()).pipe(cleanUp))`,
      { code: 129, stdout: 'cleaned\n', stderr: '' },
    ],
    [
      'and each of two',
      `runMain(never().pipe(cleanUp)); runMain(after('SIGHUP', never()).pipe(cleanUp))`,
      { code: 129, stdout: 'cleaned\ncleaned\n' },
    ],
    [
      'SIGHUP is left to the program for as long as that listens',
      `process.once('SIGHUP', () => (console.log('reloaded', process.listenerCount('SIGHUP')), setImmediate(() => process.kill(process.pid, 'SIGHUP'))));
      runMain(after('SIGHUP', never()).pipe(cleanUp))`,
      { code: 129, stdout: 'reloaded 0\ncleaned\n' },
    ],
    [
      'an error is printed with its named steps, also through one that wraps it',
      `const failing = justError(new Error('no')).pipe(named('%d inner'), named('middle'));
      runMain(withScope(({ run }) => run(failing).catch((cause) => Promise.reject(new Error('build', { cause })))).pipe(named('outer')))`,
      { code: 1, stderr: expect.stringMatching(/\nIt failed in:\n {4}%d inner\n {4}middle\n {4}outer\n$/) },
    ],
    [
      'draining aborts before the stop, which by default follows at once',
      `runMain(({ draining, signal }) => {
        for (const [name, each] of Object.entries({ signal, draining })) each.onabort = () => console.log(name, each.reason);
        return after('SIGTERM', never());
      })`,
      { code: 143, stdout: 'draining SIGTERM\nsignal SIGTERM\n', stderr: '' },
    ],
    [
      'work that ends within its grace is not stopped, and the signal still shows',
      `runMain(async ({ draining, signal, run }) => {
        await run(after('SIGINT', just()));
        while (!draining.aborted) await run(sleep(1));
        await run(sleep(5));
        console.log(signal.aborted);
      }, { grace: 60_000 })`,
      { code: 130, stdout: 'false\n', stderr: '' },
    ],
    [
      'the stop follows the grace',
      `runMain(after('SIGTERM', never()).pipe(uponStopped(() => console.log(currentStopToken().reason))), { grace: 20 })`,
      { code: 143, stdout: 'SIGTERM\n' },
    ],
    [
      'with a grace, an error after a signal is printed, and the signal shows',
      `runMain(after('SIGTERM', never()).pipe(ensure(() => justError('cleanup'))), { grace: 0 })`,
      { code: 143, stderr: 'cleanup\n' },
    ],
    [
      'a rejection that draining causes is no error',
      `runMain(({ draining, run }) => run(after('SIGTERM', never()), { signal: draining }), { grace: Infinity })`,
      { code: 143, stderr: '' },
    ],
    ['a grace changes nothing without a signal', `runMain(justError('no'), { grace: 60_000 })`, { code: 1 }],
    [
      'a second signal does not wait for the grace',
      `runMain(({ draining }) => ((draining.onabort = () => process.kill(process.pid)), after('SIGINT', never())), { grace: Infinity })`,
      { signal: 'SIGTERM' },
    ],
    [
      'onSuppressed and ambient are passed on',
      `runMain(async ({ signal, run }) => {
        await run(justError('first').pipe(ensure(() => justError('second')))).catch(() => {});
        console.log(currentSignal() === signal);
      }, { ambient: true, onSuppressed: console.log })`,
      { code: 0, stdout: "[ 'second' ]\ntrue\n", stderr: '' },
    ],
  ])('%s', async ([, body, expected], { expect }) => {
    expect(await program(body)).toMatchObject(expected);
  });
});

test.runIf(canUnshare).for([
  ['the same signal, later', `after('SIGINT', sleep(50)).pipe(repeat())`, { code: 130, stdout: '' }],
  ['another signal', `after('SIGTERM', never())`, { code: 143, stdout: '' }],
  ['but not an echo', `after('SIGINT', sleep(20))`, { code: 130, stdout: 'cleaned\n' }],
])("a container's first process is ended by %s", async ([, cleanup, expected]) => {
  const cwd = writeProgram(`runMain(after('SIGINT', never()).pipe(ensure(() => ${cleanup}), cleanUp))`);
  const args = [...AS_ROOT, '--pid', '--fork', '--kill-child', '--mount-proc', process.execPath, 'main.js'];
  expect(await runCommand('unshare', args, { cwd })).toMatchObject(expected);
});

/** It passes the hang-up on, as an interactive shell does, and stays to record the exit code. */
const SHELL_IN_TERMINAL = `trap 'kill -HUP $!' HUP; "$NODE" main.js & wait; wait $!; touch exit-$?`;

test.runIf(isLinux)('cleanup that prints runs to its end when the terminal has closed', async () => {
  const cwd = writeProgram(`
    import { writeFileSync } from 'node:fs';
    runMain(never().pipe(cleanUp, cleanUp, cleanUp, ensure(() => writeFileSync('cleaned', ''))));
    console.log('ready');`);
  const env = { ...process.env, NODE: process.execPath, SHELL: '/bin/sh' };
  const terminal = spawn('script', ['--quiet', '--command', SHELL_IN_TERMINAL, '/dev/null'], { cwd, env });
  terminal.stdout.once('data', () => terminal.kill('SIGKILL'));
  await until(() => ['cleaned', 'exit-129'].every((name) => existsSync(join(cwd, name))));
});

test('no signal listener is left, also after a bad argument', async () => {
  const listeners = () => ['SIGINT', 'SIGTERM', 'SIGHUP'].map((signal) => process.listenerCount(signal));
  const before = listeners();
  await runMain(just());
  expect(() => runMain(Promise.resolve())).toThrow('runMain: expected a sender, but got a promise');
  expect(() => runMain(just(), 5000)).toThrow('runMain: expected options, such as { grace: 5000 }');
  expect(() => runMain(just(), { grace: -1 })).toThrow(/grace/);
  expect(() => runMain(just(), { signal: AbortSignal.abort() })).toThrow('no option "signal"');
  expect(() => runMain(just(), { onSuppressed: 1 })).toThrow('onSuppressed to be a function');
  await Promise.all([just(), just()].map(runMain));
  expect(listeners()).toEqual(before);
});
