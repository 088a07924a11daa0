import { AssertionError } from 'node:assert';
import { portable, run } from 'senders';
import { expect, test } from 'vitest';
import { makePool, usePool } from '../support/pools.js';

const { pool } = usePool();
const failureOf = (work) => run(work).then(expect.unreachable, (error) => error);
const rethrow = portable((error) => {
  throw error;
});

test.each([
  new DOMException('gave up', 'AbortError'),
  new WebAssembly.CompileError('bad bytes'),
  new WebAssembly.LinkError('no import'),
  new WebAssembly.RuntimeError('unreachable'),
  new AggregateError([new URIError('inner')], 'several'),
  new AssertionError({ actual: 1, expected: 2, operator: '===' }),
  ...(globalThis.SuppressedError
    ? [new SuppressedError(new TypeError('second'), new RangeError('first'), 'both')]
    : []),
])('a built-in $name keeps its class and its fields, there and back', async (error) => {
  const back = await failureOf(pool.call(rethrow, error));
  expect(back.constructor).toBe(error.constructor);
  for (const key of ['name', 'message', 'code', 'errors', 'error', 'suppressed', 'actual']) {
    expect(back[key], key).toEqual(error[key]);
  }
});

test.each([
  ['throws', () => Promise.reject(new DOMException('no key', 'DataError'))],
  [
    'leaves uncaught',
    () =>
      new Promise(() =>
        setImmediate(() => AbortSignal.abort(new DOMException('no key', 'DataError')).throwIfAborted()),
      ),
  ],
])('a DOMException that setup %s arrives whole', async (_, setup) => {
  const failing = makePool({ setup: portable(setup) }).pool;
  const { message, cause } = await failureOf(failing.call(portable(() => 1)));
  expect(message).toContain('DataError: no key');
  expect([cause instanceof DOMException, cause.name, cause.message]).toEqual([true, 'DataError', 'no key']);
});
