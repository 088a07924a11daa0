import { AsyncLocalStorage } from 'node:async_hooks';
import { threadId } from 'node:worker_threads';
import {
  continuesOn,
  just,
  justError,
  justStopped,
  letError,
  letValue,
  mapConcurrent,
  microtaskScheduler,
  NotPortableError,
  on,
  portable,
  portableModule,
  run,
  schedule,
  startsOn,
  StoppedError,
  syncWait,
  then,
  uponError,
  uponStopped,
  whenAll,
} from 'senders';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { makePool, usePool } from '../support/pools.js';

const { pool, call } = usePool({ threads: 2 });
const work = portableModule<typeof import('./fixtures/work.js')>(new URL('./fixtures/work.js', import.meta.url));

describe.each([
  ['run', (sender, options?) => run(sender, options)],
  ['syncWait', async (sender, options?) => syncWait(sender, options)],
])('under %s', (_, wait) => {
  test('a step runs on a worker, and the next one back on the caller', async () => {
    const [there, here] = await wait(call(work.whichThread).pipe(then((id) => [id, threadId])));
    expect(there).not.toBe(here);
    expect(here).toBe(threadId);
  });

  test('every way onto the pool runs callbacks there', async () => {
    const ids = await wait(
      whenAll(
        schedule(pool).pipe(then(work.whichThread)),
        pool.schedule().pipe(then(work.whichThread)),
        startsOn(pool, just().pipe(then(work.whichThread))),
        just().pipe(continuesOn(pool), then(work.whichThread), continuesOn(microtaskScheduler)),
        just().pipe(on(pool, then(work.whichThread))),
      ),
    );
    expect(ids.filter((id) => id > 0 && id !== threadId)).toHaveLength(5);
  });

  test('an async function is awaited, and a returned sender runs there to its end', async () => {
    expect(await wait(call(work.laterDouble, 4))).toBe(8);
    expect(await wait(on(pool, just(1).pipe(letValue(work.pair))))).toEqual([1, 2]);
    expect(await wait(on(pool, just().pipe(letValue(work.sleepThenThread))))).not.toBe(threadId);
    await expect(wait(on(pool, just().pipe(letValue(work.stopped))))).rejects.toBeInstanceOf(StoppedError);
  });

  test('whenAll on the pool is parallel', async () => {
    const meeting = just({ words: new Int32Array(new SharedArrayBuffer(4)), parties: 2 }).pipe(then(work.meet));
    expect(new Set(await wait(on(pool, whenAll(meeting, meeting)))).size).toBe(2);
  });

  test('an error keeps its class, fields, cause and remote stack', async () => {
    const error = await wait(call(work.fail, 'boom')).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ message: 'boom', status: 418 });
    expect(error.cause).toBeInstanceOf(TypeError);
    expect(error.stack).toContain('fixtures/work.js');
  });

  test('errors suppressed on the worker reach the caller', async () => {
    const suppressed = [];
    const failing = wait(on(pool, just().pipe(letValue(work.failTwice))), {
      onSuppressed: (errors) => suppressed.push(...errors),
    });
    await expect(failing).rejects.toThrow('first');
    expect(suppressed.map((error) => error.message)).toEqual(['second']);
  });

  test('handlers of errors and stops run there too', async () => {
    const message = portable((error) => error.message);
    expect(await wait(on(pool, justError(new Error('no')).pipe(uponError(message))))).toBe('no');
    expect(await wait(on(pool, just('x').pipe(then(work.fail), then(work.double), uponError(message))))).toBe('x');
    expect(await wait(on(pool, justStopped().pipe(uponStopped(work.whichThread))))).not.toBe(threadId);
    const typed = letError(
      RangeError,
      portable(async (error) => error.status),
    );
    expect(await wait(on(pool, just('x').pipe(then(work.fail), typed)))).toBe(418);
  });

  test('values of any size and kind come back the same', async () => {
    const values = [1.5, 'é😀', new Uint8Array([1, 2]), Buffer.from('ab'), { a: [1, { b: null }] }];
    const large = ['x'.repeat(1e6), new Map([[1n, { nested: Buffer.from('cd') }]]), new Float64Array(5000).fill(2)];
    const all = [...values, ...large];
    expect(await wait(mapConcurrent(all, (value) => call(work.echo, value)))).toStrictEqual(all);
  });
});

test('consecutive steps make one round trip', async () => {
  // A function cannot cross, so the second step gets it only if no crossing lies between.
  const steps = just(20).pipe(then(portable((x) => () => x + 1)), then(portable((f) => f() * 2)));
  expect(await run(on(pool, steps))).toBe(42);
});

test('a full ring waits in order and drops nothing', async () => {
  const { pool: tiny } = makePool({ slots: 2 });
  const inputs = Array.from({ length: 3000 }, (_, n) => (n % 7 === 0 ? new Set([n]) : n));
  const order = await run(whenAll(inputs.map((input) => on(tiny, just(input).pipe(then(work.countCall))))));
  expect(order).toEqual([...inputs.keys()]);
  await tiny.close();
});

test('each caller keeps its own async context', async () => {
  const storage = new AsyncLocalStorage();
  const ids = [...Array(200).keys()];
  const seen = ids.map((id) => storage.run(id, () => run(call(work.echo, id).pipe(then(() => storage.getStore())))));
  expect(await Promise.all(seen)).toEqual(ids);
});

describe('what cannot cross', () => {
  test('a plain closure is named, with the remedy', async () => {
    const error = await run(
      call(function triple(x) {
        return 3 * x;
      }, 1),
    ).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(NotPortableError);
    expect(error.message).toMatch(/then: the function triple.*portableModule\(url\).*portable\(fn\)/);
  });

  test('a handler that is not portable keeps the error it was meant for', async () => {
    const cause = new Error('original');
    await expect(run(on(pool, justError(cause).pipe(uponError(() => 0))))).rejects.toMatchObject({
      code: 'ERR_NOT_PORTABLE',
      cause,
    });
  });

  test('a captured variable is named', async () => {
    const factor = Math.random();
    for (const fn of [portable((x) => x * factor), portable(async (x) => x * factor)]) {
      const error = await run(call(fn, 1)).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(NotPortableError);
      expect(error.message).toContain('`factor`');
    }
  });
});

test('a script that never closes its pool prints its result and exits', async () => {
  const result = await runSource(`
    import { just, on, portable, run, syncWait, then } from 'senders';
    import { WorkerPool } from 'senders/pool';
    const work = on(new WorkerPool({ threads: 2 }), just(21).pipe(then(portable((x) => x * 2))));
    run(work).then((value) => console.log(value, syncWait(work)));
  `);
  expect(result).toMatchObject({ stdout: '42 42\n', stderr: '', code: 0 });
});
