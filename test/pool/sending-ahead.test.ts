// A task needs nothing more from its caller once it is queued, whatever way its input takes.
import { once } from 'node:events';
import { MessageChannel } from 'node:worker_threads';
import { portable, run, whenAllSettled } from 'senders';
import { transfer } from 'senders/pool';
import { describe, expect, test } from 'vitest';
import { range } from '../sequence/support.js';
import { runSource } from '../support/child.js';
import { observe, stopped } from '../support/observe.js';
import { control, entered, makePool, newWords, open } from '../support/pools.js';
import { until } from '../support/until.js';

const FORMS = {
  'in the slot': () => ({}),
  'in the arena': () => ({ text: 'x'.repeat(50_000) }),
  'too large for the arena': () => ({ bytes: new Uint8Array(5e6) }),
  'with shared memory': () => ({ shared: new SharedArrayBuffer(4) }),
  'with an error': () => ({ error: new Error('carried') }),
  'with a moved buffer': (moved = new ArrayBuffer(8)) => transfer({ moved }, [moved]),
  'with a moved port': ({ port1 } = new MessageChannel()) => transfer({ port1 }, [port1]),
};
const forms = Object.values(FORMS);

/** A pool whose tasks write their numbers to shared memory, in the order of their starts. Word 0 counts them. */
function makeLoggingPool(options?) {
  const log = new Int32Array(new SharedArrayBuffer(1024));
  const { pool, call } = makePool({ ...options, workerData: log });
  const note = portable((number, input) => {
    const { workerData } = process.getBuiltinModule('node:worker_threads');
    Atomics.store(workerData, Atomics.add(workerData, 0, 1) + 1, number);
    Atomics.notify(workerData, 0);
    return Object.keys(input);
  });
  return {
    pool,
    call,
    start: (number, input) => observe(pool.call(note, number, input)),
    started: () => [...log.subarray(1, 1 + log[0])],
    /** Holds this thread, event loop and all. */
    blockUntilStarted(count) {
      for (let seen; (seen = Atomics.load(log, 0)) < count;)
        expect(Atomics.wait(log, 0, seen, 20_000)).not.toBe('timed-out');
    },
    async occupy(threads = 1) {
      const gates = range(threads).map(() => newWords());
      for (const gate of gates) {
        observe(call(control.block, gate));
        await entered(gate);
      }
      return gates;
    },
  };
}

describe.each(Object.entries(FORMS))('a task whose input is %s', (_, make) => {
  test('starts while its caller is blocked, on a new pool and on an idle one', async () => {
    const { start, blockUntilStarted } = makeLoggingPool({ threads: 2 });
    for (const round of [1, 2]) {
      const tasks = [start(round, make()), start(round, make())];
      blockUntilStarted(2 * round);
      for (const task of tasks) expect(await task.done).toEqual({ kind: 'value', value: Object.keys(make()) });
    }
  });

  test.each([0, 1])('starts on whichever worker is free first: %i', async (first) => {
    const { start, blockUntilStarted, occupy } = makeLoggingPool({ threads: 2 });
    const gates = await occupy(2);
    const task = start(1, make());
    open(gates[first]);
    blockUntilStarted(1);
    expect(await task.done).toMatchObject({ kind: 'value' });
  });
});

test('more tasks than the arena has blocks for start while their caller is blocked', async () => {
  const { start, started, blockUntilStarted, occupy } = makeLoggingPool();
  const [gate] = await occupy();
  const input = { text: 'x'.repeat(100_000) };
  for (const n of range(200)) start(n, input);
  open(gate);
  blockUntilStarted(200);
  await until(() => started().at(-1) === 199);
  expect(started()).toEqual(range(200));
});

test('tasks of all forms start in order, and those that are withdrawn never do', async () => {
  const { pool, start, started, occupy } = makeLoggingPool();
  const [gate] = await occupy();
  const tasks = range(6 * forms.length).map((n) => start(n, forms[n % forms.length]()));
  const isWithdrawn = (n) => n % 3 === 0;
  for (const task of tasks.filter((_, n) => isWithdrawn(n))) {
    task.stop();
    expect(await task.done).toEqual(stopped);
  }
  open(gate);
  await Promise.all(tasks.map((task) => task.done));
  expect(started()).toEqual(range(tasks.length).filter((n) => !isWithdrawn(n)));
  expect(pool['engine'].slots.arena.blocksInUse).toBe(0);
});

test('queued inputs of all forms outlive a worker, also those that were moved', async () => {
  const { pool, start, started, occupy } = makeLoggingPool();
  await occupy();
  const tasks = forms.map((make, n) => start(n, make()));
  const { workers } = pool['engine'];
  workers.kill(workers.staying()[0]);
  const ends = await Promise.all(tasks.map((task) => task.done));
  expect(ends).toEqual(forms.map((make) => ({ kind: 'value', value: Object.keys(make()) })));
  expect(started()).toEqual(range(forms.length));
});

test('a long queue of large inputs is copied only a little ahead, and goes on though no task ends', async () => {
  const { pool } = makePool({ concurrency: 40 });
  const words = newWords();
  const meet = portable(async (words, _) => {
    Atomics.add(words, 0, 1);
    await Atomics.waitAsync(words, 1, 0).value;
  });
  const gate = newWords();
  observe(pool.call(control.block, gate));
  await entered(gate);
  const bytes = new Uint8Array(10e6);
  let copies = 0;
  const input = {
    get bytes() {
      return (copies++, bytes);
    },
  };
  const all = run(whenAllSettled(range(12).map(() => pool.call(meet, words, input))));
  // Three fit in the 32 MiB that may wait, and the fourth has been measured.
  expect(copies).toBe(4);
  open(gate);
  await entered(words, 12);
  open(words);
  expect(await all).toMatchObject(Array(12).fill({ kind: 'value' }));
});

test.each(Object.entries(FORMS))(
  'a task does not stay with an idle worker that a timer holds up: %s',
  async (_, make) => {
    const { pool, call } = makePool({ threads: 2 });
    const [held, busy] = [newWords(), newWords()];
    const other = run(call(control.block, busy));
    await entered(busy);
    const holdUp = portable(
      (words) => void setTimeout(() => (Atomics.add(words, 0, 1), Atomics.wait(words, 1, 0)), 20),
    );
    await run(call(holdUp, held));
    await entered(held);
    await until(() => pool.stats().running === 1);
    const task = run(pool.call(control.whichThread, make()));
    open(busy);
    expect(await task).toBe(await other);
    open(held);
  },
);

test('a task starts though its blocked caller has not heard that an idle worker has died', async () => {
  const { pool, call, start, blockUntilStarted, occupy } = makeLoggingPool({ threads: 2 });
  const [gate] = await occupy();
  const last = newWords();
  await run(
    call(
      portable((words) => void setTimeout(() => (Atomics.wait(words, 1, 0), process.exit()), 20)),
      last,
    ),
  );
  const { queue, workers } = pool['engine'];
  open(last);
  while (!workers.mail.isUp || [0, 1].some((threadIndex) => queue.isAvailable(threadIndex)));
  const task = start(1, FORMS['with shared memory']());
  open(gate);
  blockUntilStarted(1);
  expect(await task.done).toMatchObject({ kind: 'value' });
});

test('a port that was moved to a task is closed when the task is withdrawn', async () => {
  const { start, occupy } = makeLoggingPool();
  await occupy();
  const { port1, port2 } = new MessageChannel();
  const closed = once(
    port2.on('message', () => {}),
    'close',
  );
  const task = start(1, transfer({ port1 }, [port1]));
  task.stop();
  await closed;
  expect(await task.done).toEqual(stopped);
});

test('a task that cannot be sent does not keep the process alive', async () => {
  const { stdout, code } = await runSource(`
    import { portable, run } from 'senders';
    import { WorkerPool } from 'senders/pool';
    await run(new WorkerPool().call(portable(() => 1), () => {})).catch((error) => console.log(error.name));
  `);
  expect({ stdout, code }).toEqual({ stdout: 'NotPortableError\n', code: 0 });
});
