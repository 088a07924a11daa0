import { expect, test } from 'vitest';
import { Doorbell } from '../../src/driver/doorbell.js';

const doorbell = () => new Doorbell(new Int32Array(new SharedArrayBuffer(8)), 1);

test('a ring costs nothing while the sleeper is awake', () => {
  const bell = doorbell();
  expect(bell.ring()).toBe(false);
  bell.prepare();
  bell.markAwake();
  expect([bell.ring(), bell.isUnanswered]).toEqual([false, false]);
});

test('a ring between prepare and the wait is not lost', () => {
  const bell = doorbell();
  bell.prepare();
  expect([bell.isUnanswered, bell.ring(), bell.isUnanswered]).toEqual([true, true, false]);
  expect(bell.waitAsync()).toBeUndefined();
});

test('a ring wakes a waiter', async () => {
  const bell = doorbell();
  bell.prepare();
  const waiting = bell.waitAsync();
  bell.ring();
  expect(await waiting).toBe('ok');
});
