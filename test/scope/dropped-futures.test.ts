// A failed future that nobody can consume any more is not kept until the end of its scope.
import { CountingScope, justError, justFrom, ManualResetEvent, withScope } from 'senders';
import { expect, test } from 'vitest';
import { range } from '../sequence/support.js';
import { error, observe, settle, value } from '../support/observe.js';
import { until } from '../support/until.js';

const collected = (condition) => until(() => (globalThis.gc(), condition()));
const spawnAndDrop = (scope, errors) => errors.forEach((each) => void scope.spawnFuture(justError(each)));

test('an open scope reports them once, and keeps those that can still be consumed', async () => {
  const errors = [];
  const scope = new CountingScope({ onError: (each) => errors.push(each) });
  const kept = scope.spawnFuture(justError('kept'));
  spawnAndDrop(scope, range(100));
  await collected(() => errors.length >= 100);
  expect(await observe(kept).done).toEqual(error('kept'));
  expect(await observe(scope.join()).done).toEqual(value());
  await settle();
  expect(errors.toSorted((a, b) => a - b)).toEqual(range(100));
});

test('a nursery goes on, and fails at its end with the earliest', async () => {
  const end = new ManualResetEvent();
  const running = observe(withScope((scope) => (spawnAndDrop(scope, range(100)), end.wait())));
  await collected(() => running.suppressed.length >= 99);
  expect(running.outcomes).toEqual([]);
  end.set();
  expect(await running.done).toEqual(error(0));
  expect(running.suppressed.flat().toSorted((a, b) => a - b)).toEqual(range(100).slice(1));
});

test("an error's stack does not keep its own future alive", async () => {
  const errors = [];
  const scope = new CountingScope({ onError: (each) => errors.push(each) });
  class Job {
    result = scope.spawnFuture(justFrom(() => this.work()));
    work() {
      throw new Error('failed');
    }
  }
  range(10).forEach(() => void new Job());
  await collected(() => errors.length === 10);
  expect(errors[0].stack).toContain('Job.work');
});
