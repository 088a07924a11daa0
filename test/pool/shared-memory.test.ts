// Shared buffers that workers know by number, copies that bulk steps use again, and the memory that all that takes.
import { bulk, just, on, portable, run, syncWait, whenAll } from 'senders';
import { describe, expect, test } from 'vitest';
import { runSource } from '../support/child.js';
import { makePool, newWords, usePool } from '../support/pools.js';
import { isLinux } from '../support/system.js';

const { pool } = usePool({ threads: 2 });
const count = portable((words: Int32Array) => Atomics.add(words, 0, 1));

test('each of more buffers than the table holds is told from the others, one at a time and all at once', async () => {
  const all = Array.from({ length: 700 }, () => newWords());
  for (const words of all) for (let time = 0; time < 3; time++) syncWait(pool.call(count, words));
  await run(whenAll([...all, ...all, ...all].map((words) => pool.call(count, words))));
  expect(new Set(all.map((words) => words[0]))).toEqual(new Set([6]));
});

test('views of a known buffer still share one object, also beside an error that holds it', async () => {
  const { buffer } = newWords();
  const isOne = portable(([first, second, error]) => first.buffer === second && (error?.buffer ?? second) === second);
  for (const error of [undefined, undefined, undefined, Object.assign(new Error(), { buffer })]) {
    expect(await run(pool.call(isOne, [new Uint8Array(buffer, 4), buffer, error]))).toBe(true);
  }
});

test('a buffer that grows shows its new length', async () => {
  const buffer = new SharedArrayBuffer(4, { maxByteLength: 64 });
  for (const length of [8, 16, 32]) {
    buffer.grow(length);
    expect(
      await run(
        pool.call(
          portable((bytes) => bytes.length),
          new Uint8Array(buffer),
        ),
      ),
    ).toBe(length);
  }
});

test("a bulk step sees what the caller has written since the last, and a kept view never shows another array's data", () => {
  const { pool } = makePool();
  const keepAndAdd = portable((index, cells) => ((globalThis.kept ??= cells), cells[index]++));
  const [first, second] = [Int32Array.of(1, 2), Int32Array.of(50, 60)];
  const step = (cells) => syncWait(on(pool, just(cells).pipe(bulk(2, keepAndAdd))));
  for (let round = 0; round < 4; round++) step(first)[0] *= 2;
  step(second);
  expect([...first, ...second]).toEqual([46, 6, 51, 61]);
  expect(syncWait(pool.call(portable(() => globalThis.kept[1])))).toBe(6);
});

describe.runIf(isLinux)('resident memory stays bounded', () => {
  // Each of these would otherwise keep over a gigabyte.
  const MOST_MIB = 500;

  test.each([
    ['bulk steps on the same arrays', 300, 'await step(same)'],
    ['bulk steps on new arrays of new sizes', 300, 'await step(new Uint8Array(2 ** 22 + round))'],
    ['bulk steps that overlap, under syncWait', 100, 'syncWait(whenAll(work(same), work(same), work(same)))'],
    ['pools that ran nothing', 1500, 'await new WorkerPool({ minThreads: 0 }).close()'],
  ])('over %s', { timeout: 60_000 }, async (_, rounds, statement) => {
    const source = `
      import { bulk, just, on, portable, run, syncWait, whenAll } from 'senders';
      import { WorkerPool } from 'senders/pool';
      const [pool, same] = [new WorkerPool({ threads: 2 }), new Uint8Array(2 ** 22)];
      const work = (bytes) => on(pool, just(bytes).pipe(bulk(2, portable((index, bytes) => bytes[index]++))));
      const step = (bytes) => run(work(bytes));
      await step(same);
      const before = process.memoryUsage.rss();
      for (let round = 0; round < ${rounds}; round++) ${statement};
      console.log((process.memoryUsage.rss() - before) / 2 ** 20);`;
    const { stdout, stderr } = await runSource(source, { timeout: 50_000 });
    expect(stderr).toBe('');
    expect(Number.parseFloat(stdout)).toBeLessThan(MOST_MIB);
  });
});
