// Law 12: a step means the same on a worker, whose runtime and module are two copies of the library.
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as senders from 'senders';
import { defer, on, portableModule, run, whenAll } from 'senders';
import { expect, onTestFinished, test } from 'vitest';
import { makeScratchFolder, runSource } from '../support/child.js';
import { root } from '../support/entry-points.js';
import { observe, stopped } from '../support/observe.js';
import { entered, newWords, usePool } from '../support/pools.js';

const steps = portableModule<typeof import('./fixtures/same-steps.js')>(
  new URL('./fixtures/same-steps.js', import.meta.url),
);
const { pool, call } = usePool({ threads: 2, concurrency: 2 });

test.each([
  ['barrier', ['quick0', 'slow0', 'quick1', 'slow1', 'quick2', 'slow2']],
  ['event', 'TimeoutError'],
  ['deadlock', 'DeadlockError'],
  ['virtualTime', 'an hour'],
])('%s', async (name, expected) => {
  expect(await run(defer(steps[name]))).toEqual(expected);
  expect(await run(on(pool, defer(steps[name])))).toEqual(expected);
});

test('each worker can have a pool and a queue of its own', async () => {
  const results = Array(2).fill([1, undefined]);
  expect(await run(pool.broadcast(steps.nestedThreads))).toEqual([results, results]);
});

test.each(Object.keys(senders).filter((name) => /^[A-Z].*Error$/.test(name)))('a %s keeps its class', async (name) => {
  expect(await run(call(steps.classesOf, new senders[name]()))).toEqual([name]);
});

test('a task inside syncWait hears its stop, and has no other started on top of it', async () => {
  const words = newWords();
  const task = observe(call(steps.blockUntilStopped, words));
  await entered(words);
  task.stop();
  expect(await task.done).toEqual(stopped);
  const overlaps = await run(whenAll(Array(8).fill(call(steps.overlaps, newWords()))));
  expect(Math.max(...overlaps)).toBeLessThan(2);
});

test('two copies on one thread drive, recognise and supervise the same things', async () => {
  const folder = makeScratchFolder('copy');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  cpSync(join(root, 'dist'), folder, { recursive: true });
  const { stdout, stderr } = await runSource(`
    const load = async (...names) => Object.assign({}, ...(await Promise.all(names.map(async (name) => ({ ...(await import(name)), then: undefined })))));
    const a = await load('senders', 'senders/pool', 'senders/sequence');
    const b = await load(...['', 'pool/', 'sequence/'].map((path) => ${JSON.stringify(folder)} + '/' + path + 'index.js'));
    let supervisors = 0;
    process.on('worker', () => supervisors++);
    const calls = [a, b].map((copy) => new copy.WorkerPool({ threads: 1 }).call(copy.portable(() => 1)));
    const channel = new b.Channel(1);
    a.syncWait(channel.send('message'));
    channel.close();
    class Own extends a.TimeoutError {}
    const lookalike = Object.assign(new Error(), { name: 'TimeoutError', code: 'ERR_TIMEOUT' });
    console.log(JSON.stringify([
      a.syncWait(b.whenAll(b.sleep(1), b.schedule(b.eventLoopScheduler), ...calls)),
      a.syncWait(b.generate(function* () { yield* a.emit(1); }).pipe(a.toArray())),
      a.syncWait(a.from(channel).pipe(b.toArray())),
      [new b.TimeoutError(), new Own(), lookalike, new b.ClosedError(), null].map((error) => error instanceof a.TimeoutError),
      [new Own() instanceof b.TimeoutError, new b.TimeoutError() instanceof Own],
      await new Promise((resolve) => setImmediate(() => resolve(supervisors))),
    ]));
  `);
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual([
    [null, null, 1, 1],
    [1],
    ['message'],
    [true, true, false, false, false],
    [true, false],
    1,
  ]);
});
