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

test('map checks its callback against the items, and gives what each result waits for', () => {
  expectTypeOf(
    typesOf(
      pool.map(
        [1],
        portable((x, index) => x.toFixed(index)),
      ),
    ),
  ).toEqualTypeOf<[string[], PoolError]>();
  expectTypeOf(typesOf(pool.map(new Set(['a']), async (x) => x.length))).toEqualTypeOf<[number[], PoolError]>();
  expectTypeOf(typesOf(pool.map([1], () => count))).toEqualTypeOf<[number[], Missing | PoolError]>();
  // @ts-expect-error The items are numbers.
  pool.map([1], (text: string) => text);
});
