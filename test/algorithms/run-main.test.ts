import { just, runMain } from 'senders';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';

/** The child signals itself, so that the signal comes at a known point. */
const program = (body) =>
  runSource(`
    import { currentStopToken, ensure, just, justError, justFrom, justStopped, letValue, never } from 'senders';
    import { repeat, runMain, sleep, then, uponStopped } from 'senders';
    const after = (signal, sender) => justFrom(() => process.kill(process.pid, signal)).pipe(letValue(() => sender));
    const cleanUp = ensure(() => sleep(1).pipe(then(() => console.log('cleaned'))));
    ${body}
  `);

describe.concurrent('in a process', () => {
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
  ])('%s', async ([, body, expected], { expect }) => {
    expect(await program(body)).toMatchObject(expected);
  });
});

test('no signal listener is left, also after a bad argument', async () => {
  const listeners = () => [process.listenerCount('SIGINT'), process.listenerCount('SIGTERM')];
  const before = listeners();
  await runMain(just());
  expect(() => runMain(Promise.resolve())).toThrow('runMain: expected a sender, but got a promise');
  expect(listeners()).toEqual(before);
});
