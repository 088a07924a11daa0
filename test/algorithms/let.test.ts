import { just, justError, justStopped, letError, letStopped, letValue, run, sleep, syncWait } from 'senders';
import { expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, observe, relay, stopped, stoppedSource } from '../support/observe.js';

const asSender = (callback) => () => {
  const result = callback();
  return result instanceof Promise ? result : just(result);
};

const chaining = (adaptor, callsOn) => ({
  make: (source, callback) => source.pipe(adaptor(asSender(callback))),
  callsOn,
});
const letErrorOfClass = (handler) => letError(Error, handler);

conformance('letValue', chaining(letValue, 'value'));
conformance('letError', chaining(letError, 'error'));
conformance('letError with a class', chaining(letErrorOfClass, 'error'));
conformance('letStopped', chaining(letStopped, 'stopped'));
conformance('letError with another class', { make: (source, callback) => source.pipe(letError(RangeError, callback)) });
conformance('the sender that letValue goes on with', { make: (source) => just().pipe(letValue(() => source)) });

test.each([
  ['a hand-written sender', (x) => relay(just(x))],
  ['a promise of a value', async (x) => x],
  ['a promise of a sender', async (x) => just(x)],
])('the callback may return %s', async (_, callback) => {
  expect(await run(just(1).pipe(letValue(callback)))).toBe(1);
});

test('a promised client with a connect method is a value', async () => {
  const client = { connect: vi.fn() };
  expect(await run(just().pipe(letValue(async () => client)))).toBe(client);
  expect(client.connect).not.toHaveBeenCalled();
});

function OldError() {}
OldError.prototype = Object.create(Error.prototype);
class Refusal {}

test.each([
  ['a built-in class', RangeError, new RangeError()],
  ['a class that is no Error', Refusal, new Refusal()],
  ['an old-style class', OldError, new OldError()],
  ['an arrow guard', (thrown) => thrown === 404, 404],
  [
    'a function guard',
    function (thrown) {
      return thrown === 404;
    },
    404,
  ],
])('letError matches by %s', (_, match, thrown) => {
  expect(syncWait(justError(thrown).pipe(letError(match, just)))).toBe(thrown);
  expect(observe(justError('other').pipe(letError(match, just))).outcomes).toEqual([error('other')]);
});

test('a guard that throws fails the operation', () => {
  expect(observe(justError(1).pipe(letError(() => fail(2), just))).outcomes).toEqual([error(2)]);
});

test('the stop request stands after letStopped', () => {
  expect(observe(justStopped().pipe(letStopped(() => sleep(1e9))), {}, stoppedSource()).outcomes).toEqual([stopped]);
});

test('bad arguments and results are named', () => {
  expect(() => letValue(just(1))).toThrow('letValue: expected a function, but got an object');
  expect(() => letError(RangeError)).toThrow('letError: got a class but no handler');
  expect(() => letError('ENOENT', just)).toThrow('letError: expected an error class or a type guard');
  expect(() => letError(Error, 1)).toThrow('letError: expected a function');
  expect(() => syncWait(just().pipe(letValue(function* () {})))).toThrow(
    'letValue: the callback returned a generator, which would not run. Wrap the generator function in taskFn.',
  );
});
