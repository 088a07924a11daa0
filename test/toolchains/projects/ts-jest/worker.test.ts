import { just, letValue, portable, portableModule, run, syncWait } from 'senders';
import { WorkerPool } from 'senders/pool';

const worker = portableModule<typeof import('./worker')>(require.resolve('./worker'));
const pool = new WorkerPool({ threads: 1 });
afterAll(() => pool.close());

test('a TypeScript module runs on a worker, and here', async () => {
  expect(await run(pool.call(worker.default, 2))).toEqual([2000, false]);
  expect(syncWait(just(2).pipe(letValue(worker.default)))).toEqual([2000, true]);
}, 60_000);

test('a portable function imports what it would here', async () => {
  const inMetres = portable(async (length: number) => length * (await import('./units')).Unit.Kilometre);
  expect([await inMetres(3), await run(pool.call(inMetres, 3))]).toEqual([3000, 3000]);
}, 60_000);

test('import() of the library ends', async () => {
  const loaded = await import('senders');
  expect(await loaded.run(loaded.just(1).pipe(loaded.then((x) => x + 1)))).toBe(2);
});
