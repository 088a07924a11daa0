// Mistakes that would otherwise drop work or a limit in silence.
import * as s from 'senders';
import { filter, forEach, from, toArray } from 'senders/sequence';
import { WorkerPool } from 'senders/pool';
import { checkSender, explore } from 'senders/testing';
import { expect, test, vi } from 'vitest';

const { just, run } = s;

test.each<[string, (callback) => unknown]>([
  ['ensure', s.ensure],
  ['onExit', s.onExit],
  ['tap', s.tap],
  ['withScope', s.withScope],
  ['forEach', forEach],
  ['bulk', (callback) => s.bulk(1, callback)],
  ['bracket', (callback) => s.bracket(just(), callback, () => {})],
  ['bracket', (callback) => s.bracket(just(), just, callback)],
])('%s refuses a generator function, whose body would never run', (name, make) => {
  for (const callback of [function* () {}, async function* () {}]) {
    expect(() => make(callback)).toThrow(`${name}: a generator function would not run. Return a task`);
  }
  expect(make(async () => {})).toBeDefined();
});

test.each<[string, (callback) => s.Sender<unknown, unknown>]>([
  ['bulk', (callback) => just().pipe(s.bulk(1, callback))],
  ['bulkChunked', (callback) => just().pipe(s.bulkChunked(1, callback))],
  ['repeatUntil', (callback) => just().pipe(s.repeatUntil(callback))],
  ['filter', (callback) => from([1]).pipe(filter(callback), toArray())],
])('%s fails if its callback returns a sender', async (name, make) => {
  await expect(run(make(() => just(false)))).rejects.toThrow(`${name}: the callback returned a sender`);
});

test('retry keeps its error, and reports a `when` that returns a sender', async () => {
  const onSuppressed = vi.fn();
  const retrying = s.justError('down').pipe(s.retry({ attempts: 2, when: () => just(false) as never }));
  await expect(run(retrying, { onSuppressed })).rejects.toBe('down');
  expect(String(onSuppressed.mock.calls)).toContain('retry: the callback returned a sender');
});

test.each<[string, (options) => unknown]>([
  ['run', (options) => run(just(), options)],
  ['syncWait', (options) => s.syncWait(just(), options)],
  ['mapConcurrent', (options) => s.mapConcurrent([], just, options)],
  ['retry', (options) => s.retry({ attempts: 1, ...options })],
  ['fromPromise', (options) => s.fromPromise(async () => {}, options)],
  ['CountingScope', (options) => new s.CountingScope(options)],
  ['WaitQueue.wait', (options) => new s.WaitQueue().wait(options)],
  ['checkSender', (options) => checkSender(just(), options)],
  ['explore', (options) => explore(() => just(), options)],
  ['WorkerPool.close', (options) => new WorkerPool({ minThreads: 0 }).close(options)],
])('%s refuses an option that it does not have', async (name, call) => {
  await expect(async () => call({ limit: 1 })).rejects.toThrow(`${name}: there is no option "limit"`);
});

test('run refuses a bare signal, and says what to do with a sequence', async () => {
  await expect(run(just(), AbortSignal.abort() as never)).rejects.toThrow('expected options, such as { signal }');
  await expect(run(from([1]) as never)).rejects.toThrow('End a sequence with a consumer');
});

test('uponError does not take a class to match', () => {
  expect(() => Reflect.apply(s.uponError, undefined, [TypeError, () => 1])).toThrow('use letError');
});
