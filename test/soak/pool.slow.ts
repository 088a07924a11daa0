import { expect, test } from 'vitest';
import { runScript } from '../support/child.js';

test('tasks complete exactly once amid stops and kills (in full: npm run soak:pool)', async () => {
  const tasks = 40_000;
  const script = new URL('./pool.js', import.meta.url);
  const { stdout, stderr, code } = await runScript(script, { nodeArgs: ['--expose-gc'], args: [String(tasks)] });
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  const figures = JSON.parse(stdout);
  expect(figures).toMatchObject({ tasks, notCompletedOnce: 0, ranTwice: 0, ranAfterCompletion: 0 });
  expect(figures).toMatchObject({ slotsLeaked: 0, blocksLeaked: 0, inputsLeaked: 0 });
  for (const name of ['values', 'stopped', 'kills']) expect(figures[name], name).toBeGreaterThan(0);
});
