// Law 9 for the code that a pool is sent.
import { just, mapConcurrent, on, portable, run, then } from 'senders';
import { expect, test, vi } from 'vitest';
import { range } from '../sequence/support.js';
import { runSource } from '../support/child.js';
import { control, entered, makePool, newWords } from '../support/pools.js';

const adder = (n) => portable(new Function('x', `return x + ${n}`) as (x: number) => number);

test('ever new pipelines and functions do not pile up, on the caller or on a worker', async () => {
  const { stdout, stderr } = await runSource(
    `
    import { just, mapConcurrent, on, portable, run, then } from 'senders';
    import { WorkerPool } from 'senders/pool';
    const pool = new WorkerPool({ threads: 1 });
    const heap = portable(() => (gc(), gc(), process.memoryUsage().heapUsed));
    const adders = [portable((x) => x + 1), portable((x) => x + 2), portable((x) => x + 3), portable((x) => x + 4)];
    const pipeline = (n) => just(0).pipe(...[...n.toString(4).padStart(12, 0)].reverse().map((digit) => then(adders[digit])));
    const heaps = [];
    for (let round = 0; round < 3; round++) {
      const numbers = Array.from({ length: 2500 }, (_, n) => round * 2500 + n);
      await run(mapConcurrent(numbers, (n) => on(pool, pipeline(n)), { concurrency: 64 }));
      heaps.push([heap(), await run(pool.call(heap))]);
    }
    console.log(JSON.stringify([0, 1].map((side) => heaps[2][side] - heaps[0][side])));
  `,
    { nodeArgs: ['--expose-gc'] },
  );
  expect(stderr).toBe('');
  // Keeping them costs over 10 MB on each side.
  for (const growth of JSON.parse(stdout)) expect(growth).toBeLessThan(3e6);
});

test('few large functions are kept, and none after close', async () => {
  const { pool } = makePool();
  const large = (n) => portable(new Function(`return ${n} // ${'x'.repeat(20_000)}`) as () => number);
  await run(mapConcurrent(range(200), (n) => pool.call(large(n)), { concurrency: 8 }));
  expect(pool['engine']['placer'].programs.definitions().length).toBeLessThan(80);
  await pool.close();
  expect(pool['engine']['placer'].programs.definitions()).toEqual([]);
});

test('queued tasks keep their programs while thousands of others come and go, also for a new worker', async () => {
  const { pool, call } = makePool();
  const gate = newWords();
  const blocked = run(call(control.block, gate)).catch(() => {});
  await entered(gate);
  const steps = (n) => range(50).map(() => then(adder(n)));
  const results = Promise.all(range(200).map((n) => run(on(pool, just(0).pipe(...(steps(n) as []))))));
  const { workers } = pool['engine'];
  // The gate stays shut: a kill takes a moment, in which a freed worker would claim the next task.
  workers.kill(workers.staying()[0]);
  await blocked;
  expect(await results).toEqual(range(200).map((n) => 50 * n));
});

test('a function that is made afresh with the same text is sent once', async () => {
  const { pool } = makePool();
  const told = vi.spyOn(pool['engine'].workers, 'order');
  for (const n of range(5)) expect(await run(pool.call(adder(1), n))).toBe(n + 1);
  expect(told).toHaveBeenCalledOnce();
});
