import { threadId } from 'node:worker_threads';
import { defer, just, justFrom, letValue, named, NotPortableError, on, portable, portableModule } from 'senders';
import { repeatUntil, run, sleep, startsOn, StoppedError, stopWhen, syncWait, tap, task, traceOf } from 'senders';
import { describe, expect, test } from 'vitest';
import { newWords, usePool } from '../support/pools.js';

const { pool } = usePool();
const work = portableModule<typeof import('./fixtures/callbacks.js')>(
  new URL('./fixtures/callbacks.js', import.meta.url),
);
const worker = await run(on(pool, justFrom(work.thread)));

describe.each([
  ['run', run],
  ['syncWait', async (sender) => syncWait(sender)],
])('under %s', (_, wait) => {
  const onPool = (sender) => wait(on(pool, sender));

  test('justFrom, defer and task run on the worker', async () => {
    expect(worker).not.toBe(threadId);
    expect(await onPool(justFrom(work.thread))).toBe(worker);
    expect(await onPool(defer(work.threadLater))).toBe(worker);
    expect(await onPool(task(work.threads))).toEqual([worker, worker]);
  });

  test.each(['mark', 'markLater'])('tap(%s) runs on the worker and passes the value on', async (name) => {
    const words = newWords();
    expect([...(await onPool(just(words).pipe(tap(work[name]))))]).toEqual([worker, 0, 0]);
    expect(words[0]).toBe(worker);
  });

  test('a generator can be sent as source text', async () => {
    const body = portable(function* () {
      return yield { connect: (receiver) => ({ start: () => receiver.setValue('returned') }) };
    });
    expect(await onPool(task(body))).toBe('returned');
  });

  test('an error comes back and is traced, and a stop comes back', async () => {
    const failure = await onPool(task(work.failing).pipe(named('remote'))).catch((caught) => caught);
    expect([failure, traceOf(failure)]).toEqual([new RangeError('from the task'), ['remote']]);
    await expect(onPool(defer(work.stop))).rejects.toThrow(StoppedError);
  });

  test('a stop runs the finally and the onExit of a task on the worker, and waits for them', async () => {
    const words = newWords();
    const started = sleep(1).pipe(repeatUntil(() => Atomics.load(words, 0) === 1));
    const remote = on(pool, just(words).pipe(letValue(work.waitingTask)));
    await expect(wait(remote.pipe(stopWhen(started)))).rejects.toThrow(StoppedError);
    expect([...words]).toEqual([1, 1, 1]);
  });

  test("a caller's task comes home from the pool", async () => {
    const local = task(function* () {
      const there = yield* startsOn(pool, justFrom(work.thread));
      return [there, yield* justFrom(() => threadId)];
    });
    expect(await wait(local)).toEqual([worker, threadId]);
  });

  test.each([
    ['justFrom', justFrom(() => 1)],
    ['defer', defer(() => just())],
    ['tap', just().pipe(tap(() => 1))],
    ['task', task(function* () {})],
  ])('%s refuses a closure', async (name, sender) => {
    const failure = await onPool(sender).catch((caught) => caught);
    expect(failure).toBeInstanceOf(NotPortableError);
    expect(failure.message).toMatch(new RegExp(`^${name}: `));
  });
});

test('the same task runs locally, while its module is still loading', async () => {
  expect(await run(task(work.threads))).toEqual([threadId, threadId]);
});
