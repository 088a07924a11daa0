import { portable, portableModule } from 'senders';
import type { PoolError, WorkerPool } from 'senders/pool';
import { expectTypeOf, test } from 'vitest';
import { count, flag, typesOf, type Missing } from '../support/typed.js';

declare const pool: WorkerPool;

test('call checks the arguments', () => {
  const repeat = portable((text: string, times = 2) => text.repeat(times));
  expectTypeOf(typesOf(pool.call(repeat, 'a'))).toEqualTypeOf<[string, PoolError]>();
  pool.call(repeat, 'a', 3);
  pool.call(portableModule<typeof import('node:path')>('node:path').join, 'a', 'b', 'c');
  // @ts-expect-error The text is missing.
  pool.call(repeat);
  // @ts-expect-error The count is a number.
  pool.call(repeat, 'a', 'b');
});

test('call gives the value of a promise or a sender', () => {
  expectTypeOf(typesOf(pool.call(async () => 1))).toEqualTypeOf<[number, PoolError]>();
  expectTypeOf(typesOf(pool.call(() => count))).toEqualTypeOf<[number, Missing | PoolError]>();
  expectTypeOf(typesOf(pool.call(async () => count))).toEqualTypeOf<[number, Missing | PoolError]>();
  expectTypeOf(typesOf(pool.call(() => (flag ? count : null)))).toEqualTypeOf<[number | null, Missing | PoolError]>();
  expectTypeOf(typesOf(pool.call(() => {}))).toEqualTypeOf<[void, PoolError]>();
});
