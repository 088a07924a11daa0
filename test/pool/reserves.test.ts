// Workers beyond the first, which start when they are needed, or else a little later.
import { portable, run, whenAll } from 'senders';
import { expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { control, entered, makePool, newWords, open } from '../support/pools.js';

const count = portable((words: Int32Array) => Atomics.add(words, 0, 1));

test('they count from the start, and all start by themselves while the caller is blocked', () => {
  const words = newWords();
  const setup = portable((words: Int32Array) => Atomics.add(words, 0, 1) === 2 && Atomics.notify(words, 1));
  const { pool } = makePool({ threads: 3, workerData: words, setup });
  expect(pool.stats().threads).toBe(3);
  while (Atomics.load(words, 0) < 3) Atomics.wait(words, 1, 0, 50);
  expect(words[0]).toBe(3);
});

test('tasks that wait for each other all get a worker', async () => {
  const { pool } = makePool({ threads: 4 });
  const words = newWords();
  const all = run(whenAll(Array(4).fill(pool.call(control.block, words))));
  await entered(words, 4);
  open(words);
  expect(new Set(await all).size).toBe(4);
});

test('a close still has each run its hooks', async () => {
  const words = newWords();
  await makePool({ threads: 3, workerData: words, setup: count, teardown: count }).pool.close();
  expect(words[0]).toBe(6);
});

test.each(['', 'await pool.close();'])('a script that makes one call leaves most unstarted: %s', async (ending) => {
  const source = `
    import { portable, run } from 'senders';
    import { WorkerPool } from 'senders/pool';
    const pool = new WorkerPool({ threads: 200, execArgv: ['--require', './mark.cjs'] });
    await run(pool.call(portable(() => {})));
    ${ending}`;
  const files = { 'mark.cjs': `require('node:fs').writeSync(1, '.');` };
  const { stdout, stderr } = await runSource(source, { files, inItsFolder: true });
  expect({ stdout, stderr }).toEqual({ stdout: expect.stringMatching(/^\.{1,100}$/), stderr: '' });
});
