import { portable, run, syncWait, whenAll, WorkerLostError } from 'senders';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { control, makePool, newWords } from '../support/pools.js';
import { until } from '../support/until.js';

/** Leaves an error behind, which comes at once, or else when the next task has begun. */
const leave = portable((how: string, words: Int32Array) => {
  const fail = () => {
    if (how.startsWith('exception')) throw new Error('left behind');
    void Promise.reject(new Error('left behind'));
  };
  if (how === 'rejection at once') return fail();
  const last = () => ((words[1] = 1), fail());
  const step = () => (how === 'exception from a chain of callbacks' ? setTimeout(last) : last());
  const timer = setInterval(() => words[0] === 1 && (clearInterval(timer), step()), 1);
});
const outlast = portable(async (words: Int32Array, isLate: boolean) => {
  words[0] = 1;
  do await new Promise((resolve) => setTimeout(resolve, 2));
  while (isLate && words[1] === 0);
  return process.getBuiltinModule('node:worker_threads').threadId;
});

let warn;
beforeEach(() => {
  warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  return () => warn.mockRestore();
});

describe.each(['rejection at once', 'rejection', 'exception', 'exception from a chain of callbacks'])(
  "an earlier task's %s",
  (how) => {
    test.each([
      ['run', run, 1],
      ['syncWait', syncWait, 2],
    ])('fails no later task, is reported, and costs the worker, under %s', async (_, wait, concurrency) => {
      const { pool, call } = makePool({ concurrency });
      const words = newWords();
      await run(pool.call(outlast, newWords(), false));
      const first = await run(call(control.whichThread));
      const tasks = [pool.call(leave, how, words), pool.call(outlast, words, how !== 'rejection at once')] as const;
      expect((await wait(whenAll(...tasks)))[1]).toBeGreaterThanOrEqual(first);
      await until(() => warn.mock.calls.length > 0);
      expect(warn.mock.calls).toMatchObject([[expect.any(String), { cause: { message: 'left behind' } }]]);
      expect(await run(call(control.whichThread))).toBeGreaterThan(first);
    });
  },
);

test.each([
  [
    'a rejection that leaves it nothing to wait for',
    portable(() => new Promise((done) => void Promise.reject(new Error('own')).then(done))),
  ],
  [
    'a rejection after which it does not end in time',
    portable(
      () => new Promise((done) => void (setInterval(() => {}, 1000), Promise.reject(new Error('own')).then(done))),
    ),
  ],
])('a task still fails for %s', async (_, task) => {
  const { call } = makePool();
  await run(call(control.whichThread));
  const error = await run(call(task)).catch((error) => error);
  expect(error).toBeInstanceOf(WorkerLostError);
  expect(error.cause.message).toContain('own');
});

test('an exception from its own timer fails a task at once, though it has more to wait for', async () => {
  const { call } = makePool();
  const words = newWords();
  const task = portable(
    (ticks: Int32Array) => new Promise(() => setInterval(() => (ticks[0]++, JSON.parse('own')), 1)),
  );
  await run(call(control.whichThread));
  const error = await run(call(task, words)).catch((error) => error);
  expect(error).toBeInstanceOf(WorkerLostError);
  expect([error.cause.name, words[0]]).toEqual(['SyntaxError', 1]);
});

test("a user's own handler keeps the worker", async () => {
  const setup = portable(() => void process.on('uncaughtException', () => {}));
  const { pool, call } = makePool({ setup });
  const [first, words] = [await run(call(control.whichThread)), newWords()];
  await run(whenAll(pool.call(leave, 'exception', words), pool.call(outlast, words, true)));
  expect([await run(call(control.whichThread)), warn.mock.calls]).toEqual([first, []]);
});
