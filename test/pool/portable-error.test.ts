import { just, justError, letError, on, portableError, portableModule, run, uponError } from 'senders';
import { expect, test } from 'vitest';
import { makePool, usePool } from '../support/pools.js';
import { Gone, Renamed } from './fixtures/errors.js';

const { pool } = usePool();
const work = portableModule<typeof import('./fixtures/errors.js')>(new URL('./fixtures/errors.js', import.meta.url));

test('an error comes back as an instance of its class, with its fields, and no constructor runs', async () => {
  const before = Gone.made;
  const error = await run(pool.call(work.raiseGone, 'page').pipe(letError(Gone, just)));
  expect([Object.getPrototypeOf(error), error.describe(), Gone.made]).toEqual([Gone.prototype, 'no page', before]);
  expect(error).toMatchObject({
    message: 'page is gone',
    code: 'kept at home',
    stack: expect.stringContaining('raiseGone'),
  });
});

test("it has its class on a worker, even in the task that loads the class's module there", async () => {
  const handled = justError(new Gone('page')).pipe(uponError(work.classesOf));
  expect(await run(on(makePool().pool, handled))).toEqual([true, 'no page']);
});

test('one inside a value keeps its class, and a subclass arrives as the nearest that is registered here', async () => {
  const { cause, map, renamed } = await run(pool.call(work.nestedErrors));
  const workerOnly = await run(pool.call(work.raiseWorkerOnly)).catch((error) => error);
  const classes = [cause.cause, map.get('subclass'), renamed, workerOnly].map((error) => error.constructor);
  expect(classes).toEqual([Gone, Gone, Renamed, Gone]);
});

test('it returns the class, may be called again, and refuses what could not work', () => {
  expect(portableError(Gone)).toBe(Gone);
  expect(() => portableError(class Other extends Error {}, 'Gone')).toThrow('another class is registered as "Gone"');
  expect(() => portableError(class extends Error {})).toThrow('portableError: expected a name');
  for (const wrong of [Date, new Gone('x'), () => {}, undefined]) {
    expect(() => portableError(wrong)).toThrow('portableError: expected a class that extends Error');
  }
});
