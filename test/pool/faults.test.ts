import { just, NotPortableError, on, portable, portableModule, run, syncWait, then } from 'senders';
import { justError, uponError, whenAllSettled, WorkerLostError } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { runSource } from '../support/child.js';
import { observe, value } from '../support/observe.js';
import { control, controlUrl, ENTERED, entered, makePool, newWords, open } from '../support/pools.js';
import { until } from '../support/until.js';

const failure = (sender) => run(sender).then(expect.unreachable, (error) => error);
const fixture = (name) => portableModule<{ step(): void }>(new URL(`./fixtures/${name}.js`, import.meta.url));

test.concurrent.for(['await run', 'syncWait'])('a dying worker fails only its own task, under %s', async (wait) => {
  const { stdout, stderr, code } = await runSource(`
    import { just, on, portable, portableModule, run, syncWait, then, whenAllSettled } from 'senders';
    import { WorkerPool } from 'senders/pool';
    const control = portableModule(new URL(${JSON.stringify(controlUrl)}));
    const pool = new WorkerPool({ threads: 1, resourceLimits: { maxOldGenerationSizeMb: 24 } });
    const call = (fn, value) => on(pool, just(value).pipe(then(fn)));
    const echo = portable((x) => x);
    const work = ['exit', 'throwFromTimer', 'exhaustMemory'].flatMap((name) => [call(control[name]), call(echo, name)]);
    const describe = ({ value, error }) =>
      value ?? { name: error.name, cause: { ...error.cause, message: error.cause.message } };
    console.log(JSON.stringify((${wait}(whenAllSettled(work))).map(describe)));
  `);
  expect({ stderr, code }).toEqual({ stderr: '', code: 0 });
  expect(JSON.parse(stdout)).toMatchObject([
    { name: 'WorkerLostError', cause: { exitCode: 7 } },
    'exit',
    { name: 'WorkerLostError', cause: { message: 'from a timer', status: 418 } },
    'throwFromTimer',
    { name: 'WorkerLostError', cause: { code: 'ERR_WORKER_OUT_OF_MEMORY' } },
    'exhaustMemory',
  ]);
});

test("another worker's task goes on, and the pool refills", async () => {
  const { pool, call } = makePool({ threads: 2 });
  const gate = newWords();
  const other = run(call(control.block, gate));
  await entered(gate);
  expect(await failure(call(control.exit))).toBeInstanceOf(WorkerLostError);
  expect(pool.stats()).toMatchObject({ threads: 2, running: 1 });
  open(gate);
  expect(await other).toBeGreaterThan(0);
});

test('a result that is first seen together with the death of its worker is delivered', async () => {
  const { pool, call } = makePool({ minThreads: 0 });
  const { queue, workers } = pool['engine'];
  // The result stays hidden until the worker is off the books, as when both arrive in the middle of one poll.
  const reap = queue.reap.bind(queue);
  vi.spyOn(queue, 'reap').mockImplementation(() => (workers.handles.size > 0 ? undefined : reap()));
  const lastAct = portable(() => (setImmediate(() => process.exit()), 'done'));
  expect(await observe(call(lastAct)).done).toEqual(value('done'));
});

test('a task fails clearly, and keeps its worker, if its code or a value cannot get across', async () => {
  const { pool, call } = makePool();
  const thread = await run(call(control.whichThread));
  const cases = [
    [call(fixture('fails-to-load').step), /cannot load/],
    [call(fixture('absent').step), /absent\.js/],
    [call(control['misspelt']), /misspelt/],
    [call(control.whichThread, { callback() {} }), /the task's input/, NotPortableError],
    [call(portable(() => () => {})), /the task's result/, NotPortableError],
    [on(pool, just().pipe(then(portable(() => Promise.reject(Symbol()))))), /what the task threw/, NotPortableError],
  ] as const;
  for (const [sender, message, kind = Error] of [...cases, ...cases]) {
    const error = await failure(sender);
    expect(error).toBeInstanceOf(kind);
    expect(error.message).toMatch(message);
  }
  expect(await run(call(control.whichThread))).toBe(thread);
});

test('an error whose handler fails to load is not lost', async () => {
  const { pool } = makePool();
  const task = observe(on(pool, justError(new Error('original')).pipe(uponError(fixture('fails-to-load').step))));
  expect((await task.done)['error'].message).toContain('cannot load');
  expect(task.suppressed.flat().map((error) => error.message)).toEqual(['original']);
});

describe('no respawn loop', () => {
  const throws = portable((words) => {
    Atomics.add(words, 0, 1);
    throw new RangeError('bad setup');
  });

  test.each([
    ['run', run],
    ['syncWait', syncWait],
  ])('a failing setup fails the waiting tasks with its cause, under %s', async (_, wait) => {
    const starts = newWords();
    const { pool, call } = makePool({ threads: 2, slots: 2, setup: throws, workerData: starts });
    const outcomes = await wait(whenAllSettled(Array.from({ length: 5 }, () => call(control.whichThread))));
    const error = {
      code: 'ERR_WORKER_LOST',
      message: expect.stringContaining('failed to start (RangeError: bad setup)'),
    };
    expect(outcomes).toMatchObject(Array(5).fill({ error }));
    expect(pool.stats()).toMatchObject({ threads: 0, queued: 0 });
    expect(starts[ENTERED]).toBe(2);
  });

  test('flags that a worker refuses fail the task', async () => {
    const { pool, call } = makePool({ execArgv: ['--no-such-flag'] });
    expect((await failure(call(control.whichThread))).message).toMatch(/failed to start.*--no-such-flag/);
    expect(pool.stats().threads).toBe(0);
  });

  test('workers that die straight after their setup are not replaced for ever', async () => {
    const starts = newWords();
    const setup = portable((words) => {
      Atomics.add(words, 0, 1);
      // The tick comes after the worker has reported ready, and before it looks for a task.
      process.nextTick(() => process.exit(3));
    });
    const { pool, call } = makePool({ setup, workerData: starts });
    expect(await failure(call(control.whichThread))).toMatchObject({ cause: { exitCode: 3 } });
    expect(pool.stats().threads).toBe(0);
    expect(starts[ENTERED]).toBe(3);
  });

  test('a worker that dies while idle is replaced when there is work', async () => {
    const { pool, call } = makePool();
    await run(call(portable(() => void setImmediate(() => process.exit()))));
    await until(() => pool.stats().threads === 0);
    expect(await run(call(control.whichThread))).toBeGreaterThan(0);
  });
});

test("what a worker throws, however odd, does not reach another pool's work", async () => {
  const [bystander, gate] = [makePool(), newWords()];
  const other = run(bystander.call(control.block, gate));
  await entered(gate);
  const throwSymbol = portable(
    () =>
      new Promise(() =>
        setTimeout(() => {
          throw Symbol.for('odd');
        }),
      ),
  );
  expect((await failure(makePool().call(throwSymbol))).message).toContain('Symbol(odd)');
  open(gate);
  expect(await other).toBeGreaterThan(0);
});

test('a broadcast to workers that fail to start has their cause', async () => {
  const { pool } = makePool({ threads: 2, setup: portable(() => Promise.reject(new RangeError('bad setup'))) });
  const error = await run(pool.broadcast(control.whichThread), { onSuppressed() {} }).catch((error) => error);
  expect(error).toMatchObject({ code: 'ERR_WORKER_LOST', cause: { message: 'bad setup' } });
});
