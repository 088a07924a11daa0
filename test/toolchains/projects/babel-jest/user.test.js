// Babel lets a CommonJS package use `import` and `export`, which Node alone refuses.
import { portable, portableModule, run } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';

jest.mock('fs');

const [pool, io] = [new WorkerPool({ threads: 1 }), new IoQueue()];
afterAll(() => Promise.all([pool.close(), io.close()]));

test('both kinds of portable function run on a worker', async () => {
  const steps = portableModule(require.resolve('./steps.js'));
  expect(await run(pool.call(steps.cube, 2))).toEqual([8, 'on a worker']);
  expect(
    await run(
      pool.call(
        portable(async (...numbers) => Math.max(...numbers)),
        1,
        2,
      ),
    ),
  ).toBe(2);
}, 60_000);

test('a mock of fs does not reach the I/O queue', async () => {
  expect((await run(io.stat(__filename))).isFile()).toBe(true);
  expect((await run(io.readdir(__dirname, { withFileTypes: true }))).some((entry) => entry.isFile())).toBe(true);
});
