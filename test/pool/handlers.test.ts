import { justError, mapError, on, portable, tapError, then } from 'senders';
import { expect, test } from 'vitest';
import { observe } from '../support/observe.js';
import { usePool } from '../support/pools.js';

const { pool } = usePool();
const boom = Object.assign(new RangeError('boom'), { status: 418 });
const onPool = (...adaptors) => observe(on(pool, justError(boom).pipe(...adaptors)));

test('mapError makes its error on a worker', async () => {
  const wrap = portable((cause) => Object.assign(new TypeError('wrapped', { cause }), { status: cause.status + 1 }));
  const { error } = await onPool(mapError(RangeError, wrap), then(portable(() => 'skipped'))).done;
  expect([error instanceof TypeError, error.status, error.cause.message]).toEqual([true, 419, 'boom']);
});

test('tapError passes on the very error, not the copy that the worker saw', async () => {
  const quiet = onPool(tapError(portable(() => () => 'a result that could not be cloned')));
  const loud = onPool(tapError(portable(({ status }) => Promise.reject(status))));
  for (const running of [quiet, loud]) expect((await running.done).error).toBe(boom);
  expect([quiet.suppressed, loud.suppressed]).toEqual([[], [[418]]]);
});
