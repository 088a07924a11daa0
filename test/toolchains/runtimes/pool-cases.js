import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MessageChannel } from 'node:worker_threads';
import { bulk, just, on, portable, portableModule, run, syncWait, whenAll } from 'senders';
import { transfer, WorkerPool } from 'senders/pool';
import { take, toArray } from 'senders/sequence';
import { Gone } from './tasks.js';

const tasks = portableModule(new URL('./tasks.js', import.meta.url));
const onePool = (options) => new WorkerPool({ threads: 1, ...options });
const range = (length) => Array.from({ length }, (_, index) => index);

async function begin(pool, task, answer) {
  const words = new Int32Array(new SharedArrayBuffer(8));
  const controller = new AbortController();
  const result = run(pool.call(task, words, answer), { signal: controller.signal });
  while (Atomics.load(words, 0) === 0) await nextTurn();
  const release = () => (Atomics.store(words, 1, 1), Atomics.notify(words, 1));
  const stop = () => (controller.abort(), assert.rejects(result, { name: 'AbortError' }));
  return { result, release, stop };
}

async function stopOnceBegun(pool, task) {
  await (await begin(pool, task)).stop();
  assert.equal(await run(pool.call(tasks.echo, 1)), 1);
}

async function expectLoss(task, message) {
  const pool = onePool();
  await assert.rejects(run(pool.call(task, 3)), { name: 'WorkerLostError', message });
  assert.throws(() => syncWait(pool.call(task, 3)), { name: 'WorkerLostError', message });
  assert.equal(await run(pool.call(tasks.echo, 1)), 1);
}

export async function manyCalls() {
  const pool = new WorkerPool({ threads: 2 });
  assert.deepEqual(await run(whenAll(...range(3000).map((x) => pool.call(tasks.echo, x)))), range(3000));
  assert.equal(await run(pool.call(tasks.napThenDouble, 21)), 42);
  assert.deepEqual(await run(pool.broadcast(tasks.echo, 7)), [7, 7]);
}

export async function bulkAndStream() {
  const pool = new WorkerPool({ threads: 2 });
  const { numbers } = await run(on(pool, just({ numbers: Float64Array.of(1, 2, 3, 4) }).pipe(bulk(4, tasks.square))));
  assert.deepEqual([...numbers], [1, 4, 9, 16]);
  assert.deepEqual(await run(pool.stream(tasks.count, 500).pipe(toArray())), range(500));
  assert.deepEqual(syncWait(pool.stream(tasks.count, Infinity).pipe(take(3), toArray())), [0, 1, 2]);
}

export async function transfers() {
  const bytes = Uint8Array.of(1, 2, 3);
  const pool = onePool();
  assert.deepEqual([...(await run(pool.call(tasks.reverse, transfer(bytes, [bytes.buffer]))))], [3, 2, 1]);
  assert.equal(bytes.length, 0);
  const { port1, port2: port } = new MessageChannel();
  await run(pool.call(tasks.answerOn, transfer({ port }, [port])));
  port1.postMessage('hello');
  assert.deepEqual(await once(port1, 'message'), ['hello back']);
  port1.close();
}

export async function payloads() {
  const pool = onePool();
  const bare = Object.assign(new Error(), { fields: { __proto__: null, a: 1 } });
  assert.deepEqual((await run(pool.call(tasks.echo, bare))).fields, { a: 1 });
  const cycle = { pattern: /a/g, buffer: Buffer.from('abc') };
  cycle.self = cycle;
  const values = [cycle, 'é☃'.repeat(100_000), 'x'.repeat(6e6), Buffer.alloc(6e6, 'abc'), range(50_000), '\ud800'];
  for (const value of values) {
    assert.deepEqual(await run(pool.call(tasks.echo, value)), value);
    const echo = pool.call(tasks.echo, value);
    for (const copy of syncWait(whenAll(echo, echo))) assert.deepEqual(copy, value);
  }
  await assert.rejects(run(pool.call(tasks.echo, { method() {} })), { name: 'NotPortableError' });
}

export async function errorClasses() {
  const pool = onePool();
  const error = await run(pool.call(tasks.raise, 'a')).catch((thrown) => thrown);
  assert.ok(error instanceof Gone && error.cause instanceof TypeError);
  assert.deepEqual([error.message, error.key, error.cause.message], ['a is gone', 'a', 'the cause']);
  assert.match(error.stack, /tasks\.js/);
  const captures = portable(() => range(1));
  await assert.rejects(run(pool.call(captures)), { name: 'NotPortableError', message: /uses `range`/ });
}

export const stop = () => stopOnceBegun(onePool(), tasks.waitForStop);
export const killSpinning = () => stopOnceBegun(onePool({ killAfter: 1 }), tasks.spin);
export const workerExits = () => expectLoss(tasks.exit, /exited with code 3/);
export const workerThrows = () => expectLoss(tasks.throwLater, /RangeError: from a callback/);
export const workerRejects = () => expectLoss(tasks.rejectLater, /RangeError: from a promise/);

/** On Deno a killed worker runs on, and what it then returns must not pass for the result of its successor's task. */
export async function resultOfKilledWorker() {
  const pool = onePool({ killAfter: 1 });
  const killed = await begin(pool, tasks.holdOut, 1);
  await killed.stop();
  const next = await begin(pool, tasks.holdOut, 2);
  killed.release();
  // The start of another thread gives the killed one ample time.
  await run(onePool().call(tasks.echo));
  next.release();
  assert.equal(await next.result, 2);
  await pool.close();
}

export async function laterTaskRejects() {
  const pool = onePool();
  await run(pool.call(tasks.echo));
  await assert.rejects(run(pool.call(tasks.rejectLater)), { name: 'WorkerLostError', message: /from a promise/ });
}

export async function waitTime() {
  const pool = onePool();
  const before = performance.now();
  await run(pool.call(tasks.echo));
  const { max } = pool.stats().waitTime;
  // The task has waited for its worker to start. The clocks of two threads may differ by a rounding.
  assert.ok(max > 0 && max < performance.now() - before + 2, `It waited for ${max} ms.`);
}

export async function hooksAndClose(at) {
  const workerData = { log: at('log'), bytes: Buffer.from('abc') };
  const pool = onePool({ workerData, setup: tasks.setup, teardown: tasks.teardown, env: { COLOUR: 'red' } });
  assert.deepEqual(await run(pool.call(tasks.data)), workerData);
  assert.equal(await run(pool.call(tasks.variable, 'COLOUR')), 'red');
  await pool.close();
  assert.equal(readFileSync(at('log'), 'utf8'), 'setup teardown');
  await assert.rejects(run(pool.call(tasks.echo)), { name: 'ClosedError' });
}

export async function failedSetup() {
  const pool = onePool({ workerData: 'a', setup: tasks.raise });
  assert.throws(() => syncWait(pool.call(tasks.echo)), { name: 'WorkerLostError', message: /a is gone/ });
  await pool.close();
}

export async function replacedWorkers() {
  const pool = onePool({ maxTasks: 1 });
  for (const x of range(3)) assert.equal(syncWait(pool.call(tasks.echo, x)), x);
  await pool.close();
}

export async function typeScriptModule() {
  for (const name of ['./typed.ts', './typed.js']) {
    assert.equal(await run(onePool().call(portableModule(new URL(name, import.meta.url)).perimeter, 5)), 15);
  }
}

export async function queueOnWorker(at) {
  writeFileSync(at('note'), 'some text');
  assert.equal(await run(onePool().call(tasks.readWithOwnQueue, at('note'))), 'some text');
}
