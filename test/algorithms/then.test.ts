import { currentStopToken, just, justError, justStopped, run, syncWait, then, uponError, uponStopped } from 'senders';
import { expect, test } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, observe, stopped, stoppedSource, value } from '../support/observe.js';

conformance('then', { make: (source, callback) => source.pipe(then(callback)), callsOn: 'value' });
conformance('uponError', { make: (source, callback) => source.pipe(uponError(callback)), callsOn: 'error' });
conformance('uponStopped', { make: (source, callback) => source.pipe(uponStopped(callback)), callsOn: 'stopped' });

test('each callback gets what its channel carries', () => {
  const given = (input) => [input];
  expect(syncWait(just(1).pipe(then(given)))).toEqual([1]);
  expect(syncWait(justError(2).pipe(uponError(given)))).toEqual([2]);
  expect(syncWait(justStopped().pipe(uponStopped(given)))).toEqual([undefined]);
});

test('a sender that the callback returns is a value like any other', () => {
  const inner = just(1);
  expect(syncWait(just().pipe(then(() => inner)))).toBe(inner);
});

test('a thenable that answers at once, and twice, counts once', async () => {
  const thenable = { then: (resolve, reject) => [resolve(1), reject(2), resolve(3)] };
  expect(await run(just().pipe(then(() => thenable)))).toBe(1);
});

test('a thrown undefined is still an error', () => {
  expect(observe(just().pipe(then(fail))).outcomes).toEqual([error(undefined)]);
});

test('after a stop a promise is still awaited, and only an abort counts as the stop', async () => {
  const after = (callback) => observe(just().pipe(then(callback)), {}, stoppedSource()).done;
  expect(await after(async () => 1)).toEqual(value(1));
  expect(await after(async () => fail('unrelated'))).toEqual(error('unrelated'));
  expect(await after(async () => currentStopToken().signal.throwIfAborted())).toEqual(stopped);
});

test('bad arguments are named', () => {
  expect(() => then(1)).toThrow('then: expected a function, but got 1. Pass the function itself');
  expect(() => then(fail, fail)).toThrow('Write sender.pipe(then(onValue), uponError(onError))');
  expect(() => uponError()).toThrow('uponError: expected a function, but got undefined');
  expect(() => uponStopped('text')).toThrow('uponStopped: expected a function, but got a string');
  expect(() => then(fail)(1)).toThrow('then: expected a sender, but got 1. Wrap a plain value');
});

test('the module can be awaited in spite of its export named then', async () => {
  expect((await import('senders')).then).toBe(then);
});
