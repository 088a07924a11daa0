import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { just, NotPortableError, on, portable, portableModule, run, syncWait, task, taskFn, then } from 'senders';
import { expect, test } from 'vitest';
import { VERSION } from '../../src/util/version.js';
import { makePool } from '../support/pools.js';

const url = new URL('../pool/fixtures/work.js', import.meta.url);

test('portable functions work on local schedulers, even under syncWait', () => {
  const work = portableModule<typeof import('../pool/fixtures/work.js')>(url);
  expect(syncWait(just(1).pipe(then(work.double), then(portable((x) => x + 1))))).toBe(3);
  expect(syncWait(just('a/b').pipe(then(portableModule<typeof import('node:path')>('path').basename)))).toBe('b');
});

test("a task's outside variable is explained, as any function's is", async () => {
  const { pool } = makePool();
  const outside = Number('2');
  // eslint-disable-next-line require-yield -- a portable function has no senders to yield
  const body = portable(function* () {
    return outside;
  });
  for (const work of [task(body), taskFn(body)()])
    await expect(run(on(pool, work))).rejects.toMatchObject({
      name: 'NotPortableError',
      message: expect.stringContaining('uses `outside`'),
    });
});

test("a compiled CommonJS module's default export is the same on a pool", async () => {
  const compiled = portableModule(new URL('../pool/fixtures/compiled.cjs', import.meta.url));
  const work = just(2).pipe(then(compiled.default), then(compiled.named));
  const { pool } = makePool();
  expect([await run(work), await run(on(pool, work))]).toEqual([7, 7]);
});

test('a URL and an absolute path name the same module', () => {
  expect(portableModule(fileURLToPath(url))).toBe(portableModule(url));
});

test('a module is not a thenable', async () => {
  expect((await Promise.resolve(portableModule(url))) === portableModule(url)).toBe(true);
});

test('a missing export lists those that exist, and inherited names are missing', async () => {
  for (const name of ['tripple', 'notAFunction', 'constructor']) {
    await expect(run(just(1).pipe(then(portableModule(url)[name])))).rejects.toThrow(
      /exports no function named.*double/,
    );
  }
});

test('wrong arguments are refused with the remedy', () => {
  expect(() => portableModule('./work.js')).toThrow(/portableModule.*new URL/);
  expect(() => portableModule(undefined)).toThrow(TypeError);
  expect(() => portable(1 as never)).toThrow(/portable: expected a function/);
  expect(() => portable(Math.sqrt)).toThrow(NotPortableError);
});

test("the version by which copies know each other is the package's", () => {
  expect(VERSION).toBe(JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version);
});
