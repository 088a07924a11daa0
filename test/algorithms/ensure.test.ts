import { bracket, defer, ensure, just, justError, justStopped, never, syncWait } from 'senders';
import { expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualSender, observe, settle, stopped, value } from '../support/observe.js';

const always = { callsOn: ['value', 'error', 'stopped'], dropsResult: true };
conformance('ensure', { make: (source, callback) => source.pipe(ensure(callback)), ...always });
conformance('bracket', { make: (source, callback) => bracket(just(), () => source, callback), ...always });
conformance("bracket's acquire", {
  make: (source, callback) => bracket(source, just, callback),
  callsOn: 'value',
  dropsResult: true,
});

const endings = [
  [value(1), just(1)],
  [error('first'), justError('first')],
  [stopped, justStopped()],
];

test.each(endings)('cleanups are told %o, innermost first', (outcome, source) => {
  const calls = [];
  const release = (...args) => calls.push(args);
  const sender = bracket(just('resource'), () => source.pipe(ensure(release)), release);
  expect(observe(sender).outcomes).toEqual([outcome]);
  expect(calls).toEqual([[outcome], ['resource', outcome]]);
});

test.each(endings)("a cleanup's error after %o", async (outcome, source) => {
  for (const cleanup of [() => fail('late'), async () => fail('late'), () => justError('late')]) {
    const ended = observe(source.pipe(ensure(cleanup)));
    expect(await ended.done).toEqual(outcome.kind === 'error' ? outcome : error('late'));
    expect(ended.suppressed).toEqual(outcome.kind === 'error' ? [['late']] : []);
  }
});

test.each(endings)('a cleanup that ends stopped leaves %o alone', (outcome, source) => {
  expect(observe(source.pipe(ensure(() => justStopped()))).outcomes).toEqual([outcome]);
});

test('a cleanup hears no stop, and is awaited', async () => {
  const gate = manualSender();
  const running = observe(never().pipe(ensure(() => defer(() => gate))));
  running.stop();
  await settle();
  expect(gate.receivers[0].env.stopToken.stopRequested).toBe(false);
  expect(running.outcomes).toEqual([]);
  gate.receivers[0].setValue('dropped');
  expect(await running.done).toEqual(stopped);
});

test('a cleanup may return something else that has a connect method, such as a socket', () => {
  const socket = { connect: vi.fn() };
  expect(syncWait(just(1).pipe(ensure(() => socket)))).toBe(1);
  expect(socket.connect).not.toHaveBeenCalled();
});

test('bracket releases when use throws or returns what would not run', () => {
  const release = vi.fn();
  expect(observe(bracket(just('r'), fail, release)).outcomes).toEqual([error('r')]);
  expect(() => syncWait(bracket(just('r'), () => (function* () {})(), release))).toThrow(/^bracket: the callback/);
  expect(release.mock.calls).toEqual([
    ['r', error('r')],
    ['r', error(expect.any(TypeError))],
  ]);
});

test('wrong arguments are named', () => {
  expect(() => ensure(just())).toThrow(/^ensure: expected a function/);
  expect(() => bracket(() => just(), just, fail)).toThrow(/^bracket: expected/);
  expect(() => bracket(just(), just(), fail)).toThrow('use to be a function');
  expect(() => bracket(just(), just)).toThrow('release to be a function');
});
