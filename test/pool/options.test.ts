import { availableParallelism } from 'node:os';
import { SHARE_ENV } from 'node:worker_threads';
import { NotPortableError, portable, QueueFullError, run, whenAll, WorkerLostError } from 'senders';
import { WorkerPool, type WorkerPoolOptions } from 'senders/pool';
import { expect, onTestFinished, test, vi } from 'vitest';
import { makePool, newWords } from '../support/pools.js';
import { until } from '../support/until.js';

function open(options: WorkerPoolOptions) {
  const { pool, call: step } = makePool(options);
  return { pool, step, call: (fn, value?) => run(step(fn, value)) };
}

const block = portable((gate: Int32Array) => void Atomics.wait(gate, 0, 0));
const unblock = (gate: Int32Array) => (Atomics.store(gate, 0, 1), Atomics.notify(gate, 0));
const readEnv = portable(() => ({ ...process.env }));

test('threads is the available parallelism by default, and all start at once', () => {
  expect(open({ threads: undefined }).pool.stats().threads).toBe(availableParallelism());
});

test('the pool grows from minThreads to threads, and shrinks after idleTimeout with a teardown', async () => {
  const left = newWords(1);
  const teardown = portable((words: Int32Array) => Atomics.add(words, 0, 1));
  const { pool, call } = open({ threads: 2, minThreads: 1, idleTimeout: 10, workerData: left, teardown });
  expect(pool.stats().threads).toBe(1);
  const gate = newWords(1);
  const tasks = [call(block, gate), call(block, gate), call(block, gate)];
  await until(() => pool.stats().running === 2);
  expect(pool.stats()).toMatchObject({ threads: 2, queued: 1 });
  unblock(gate);
  await Promise.all(tasks);
  await until(() => Atomics.load(left, 0) === 1);
  expect(pool.stats().threads).toBe(1);
  await pool.close();
  expect(left[0]).toBe(2);
});

test('with idleTimeout alone the pool starts empty, empties again, and still takes work', async () => {
  const { pool, call } = open({ idleTimeout: 0 });
  expect(pool.stats().threads).toBe(0);
  const double = portable((x: number) => 2 * x);
  expect(await call(double, 1)).toBe(2);
  await until(() => pool.stats().threads === 0);
  expect(await call(double, 2)).toBe(4);
});

test.each([0, 2])('maxQueue %i refuses one task more, until there is room', async (maxQueue) => {
  const { call } = open({ maxQueue });
  const gate = newWords(1);
  const accepted = Array.from({ length: 1 + maxQueue }, () => call(block, gate));
  await expect(call(block, gate)).rejects.toBeInstanceOf(QueueFullError);
  unblock(gate);
  await Promise.all(accepted);
  await expect(call(block, gate)).resolves.toBeUndefined();
});

test.each([1, 3])('a worker with concurrency %i overlaps exactly that many async tasks', async (concurrency) => {
  const { step } = open({ concurrency });
  // Each task stays until its whole batch has begun, and then for one more turn, in which an extra one could begin.
  const overlap = portable(async ({ counts, batch }) => {
    const active = ++counts[0];
    const wanted = Math.ceil(++counts[1] / batch) * batch;
    do await new Promise((resolve) => setTimeout(resolve, 1));
    while (counts[1] < wanted);
    counts[0]--;
    return active;
  });
  const task = step(overlap, { counts: newWords(2), batch: concurrency });
  expect(Math.max(...((await run(whenAll(new Array(6).fill(task)))) as number[]))).toBe(concurrency);
});

test('resourceLimits, execArgv and env reach the worker', async () => {
  const resourceLimits = { maxOldGenerationSizeMb: 48, stackSizeMb: 2 };
  const { call } = open({ resourceLimits, execArgv: ['--no-deprecation'], env: { ONLY: 'this', ABSENT: undefined } });
  const limits = portable(() => process.getBuiltinModule('node:worker_threads').resourceLimits);
  expect(await call(limits)).toMatchObject(resourceLimits);
  expect(await call(portable(() => [process.execArgv, process.noDeprecation]))).toEqual([['--no-deprecation'], true]);
  expect(await call(readEnv)).toStrictEqual({ ONLY: 'this' });
});

test.each([{ stackSizeMb: 0.25 }, { maxOldGenerationSizeMb: 1 }])(
  '%o fails the task, not the process',
  async (resourceLimits) => {
    await expect(open({ resourceLimits }).call(portable(() => 1))).rejects.toThrow(/a worker failed to start/);
  },
);

test('a limit of 0 on the stack, or of Infinity on the others, is no limit of ours', async () => {
  const resourceLimits = { stackSizeMb: 0, codeRangeSizeMb: Infinity, maxOldGenerationSizeMb: Infinity };
  expect(await open({ resourceLimits }).call(portable(() => 1))).toBe(1);
});

test.each([
  ['a copy by default', undefined, 'caller'],
  ['shared with SHARE_ENV', SHARE_ENV, 'worker'],
])('env is %s', async (_, env, after) => {
  vi.stubEnv('SET_BY', 'caller');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { call } = open({ env });
  expect(await call(readEnv)).toMatchObject({ SET_BY: 'caller' });
  await call(portable(() => (process.env.SET_BY = 'worker')));
  expect(process.env.SET_BY).toBe(after);
});

test('workerData is cloned once, keeps a Buffer, and goes to a setup that is awaited', async () => {
  const workerData = { key: Buffer.from('secret'), version: 1 };
  const setup = portable(async (data) => {
    await new Promise((resolve) => setTimeout(resolve, 5));
    Reflect.set(globalThis, 'key', data.key.toString());
  });
  const { call } = open({ workerData, setup, minThreads: 0 });
  workerData.version = 2;
  const read = portable(() => [
    Reflect.get(globalThis, 'key'),
    process.getBuiltinModule('node:worker_threads').workerData,
  ]);
  expect(await call(read)).toStrictEqual(['secret', { key: Buffer.from('secret'), version: 1 }]);
});

test.each([
  [{ setup: portable(() => Promise.reject(new Error('no database'))) }, /no database/],
  [{ execArgv: ['--no-such-flag'] }, /--no-such-flag/],
])('a worker that cannot start fails the task with the reason (%#)', async (options, reason) => {
  const error = await open({ ...options, minThreads: 0 })
    .call(readEnv)
    .catch((thrown) => thrown);
  expect(error).toBeInstanceOf(WorkerLostError);
  expect(error).toMatchObject({ message: expect.stringMatching(reason), cause: expect.any(Error) });
});

test('stats begin at zero, and then account for every task', async () => {
  const { pool, call } = open({});
  const zero = { mean: 0, p50: 0, p99: 0, max: 0 };
  const counts = { threads: 1, queued: 0, running: 0 };
  expect(pool.stats()).toEqual({ ...counts, completed: 0, utilization: 0, waitTime: zero, runTime: zero });
  const hold = portable((ms: number) => {
    for (const end = performance.now() + ms; performance.now() < end;);
    if (ms === 0) throw new Error('counted too');
  });
  await Promise.allSettled([call(hold, 20), call(hold, 0)]);
  const { runTime, waitTime, utilization, ...rest } = pool.stats();
  expect(rest).toEqual({ ...counts, completed: 2 });
  expect(runTime.max).toBeGreaterThanOrEqual(20);
  expect(waitTime.max).toBeGreaterThan(0);
  for (const { mean, p50, p99, max } of [runTime, waitTime]) {
    expect([mean >= max / 2, mean <= max, p50 <= p99, p99 <= max, p99 > 0.98 * max]).not.toContain(false);
  }
  expect(utilization).toBeGreaterThan(0);
  expect(utilization).toBeLessThan(1);
});

test.each<[unknown, new (...args: never[]) => Error, RegExp]>([
  [4, TypeError, /options, such as \{ threads: 4 \}/],
  [null, TypeError, /options, such as/],
  [{ maxThreads: 2 }, TypeError, /no option "maxThreads". The options are: threads, /],
  [{ threads: 0 }, RangeError, /threads to be a whole number from 1 to 1024/],
  [{ threads: 1.5 }, RangeError, /threads/],
  [{ threads: '2' }, TypeError, /threads/],
  [{ threads: 1, minThreads: 2 }, RangeError, /minThreads to be a whole number from 0 to 1/],
  [{ idleTimeout: NaN }, RangeError, /idleTimeout/],
  [{ killAfter: -1 }, RangeError, /killAfter/],
  [{ maxQueue: 'auto' }, TypeError, /maxQueue/],
  [{ concurrency: 0 }, RangeError, /concurrency/],
  [{ threads: 2, concurrency: 8193 }, RangeError, /concurrency to be a whole number from 1 to 8192/],
  [{ resourceLimits: 64 }, TypeError, /resourceLimits/],
  [{ resourceLimits: { maxOldSpaceMb: 64 } }, TypeError, /no resource limit "maxOldSpaceMb"/],
  [{ resourceLimits: { stackSizeMb: '4' } }, TypeError, /resourceLimits.stackSizeMb/],
  [{ resourceLimits: { stackSizeMb: Infinity } }, RangeError, /stackSizeMb to be a number from 0.25 to 1048576/],
  [{ resourceLimits: { stackSizeMb: 0.1 } }, RangeError, /resourceLimits.stackSizeMb/],
  [{ resourceLimits: { codeRangeSizeMb: 1e9 } }, RangeError, /resourceLimits.codeRangeSizeMb/],
  [{ resourceLimits: { stackSizeMb: -4 } }, RangeError, /resourceLimits.stackSizeMb/],
  [{ env: 'A=1' }, TypeError, /env/],
  [{ execArgv: '--inspect' }, TypeError, /execArgv/],
  [{ workerData: { f() {} } }, NotPortableError, /workerData cannot be cloned/],
  [{ maxTasks: 0 }, RangeError, /maxTasks/],
  [{ setup: './setup.js' }, TypeError, /setup/],
  [{ teardown() {} }, NotPortableError, /teardown/],
])('%j is refused by name', (options, kind, message) => {
  const make = () => new WorkerPool(options as WorkerPoolOptions);
  expect(make).toThrow(kind);
  expect(make).toThrow(message);
});
