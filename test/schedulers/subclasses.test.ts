// The library knows its own schedulers' hops, but may use that only while `schedule` is its own.
import { continuesOn, just, justFrom, on, portable, run, RunLoop, schedule, startsOn, whenAll } from 'senders';
import { defer, getScheduler, writeEnv } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';
import { ProcessPool } from 'senders/process';
import { ManualScheduler, VirtualTime } from 'senders/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { until } from '../support/until.js';
import { makePool } from '../support/pools.js';

function counted(Base, options?) {
  class Middle extends Base {
    calls = 0;
    schedule() {
      this.calls++;
      return super.schedule();
    }
  }
  const scheduler = new (class extends Middle {})(options);
  onTestFinished(() => scheduler.close?.());
  return scheduler;
}

const where = portable(() => `${process.pid} ${process.getBuiltinModule('node:worker_threads').threadId}`);
const hops = (scheduler) =>
  whenAll(
    on(scheduler, justFrom(where)),
    startsOn(scheduler, just()),
    schedule(scheduler),
    just().pipe(continuesOn(scheduler)),
  );

test.each([
  ['WorkerPool', WorkerPool, { threads: 1 }, false],
  ['ProcessPool', ProcessPool, { processes: 1 }, false],
  ['IoQueue', IoQueue, {}, true],
  ['VirtualTime', VirtualTime, undefined, true],
])('a subclass of %s has its schedule called, and runs steps where its base does', async (_, Base, options, isHere) => {
  const scheduler = counted(Base, options);
  const [place] = await run(hops(scheduler));
  expect([scheduler.calls, place === where()]).toEqual([4, isHere]);
});

test('so does one of RunLoop, and one of ManualScheduler', async () => {
  const [loop, manual] = [counted(RunLoop), counted(ManualScheduler)];
  const both = run(whenAll(hops(loop), hops(manual)));
  await until(() => loop.calls + manual.calls === 8);
  loop.finish();
  loop.run();
  while (manual.step());
  await both;
  expect([loop.calls, manual.calls]).toEqual([4, 4]);
});

test('a subclass whose hop is deferred still counts as a pool where it is assumed', async () => {
  const pool = new (class extends WorkerPool {
    override schedule() {
      return defer(() => super.schedule());
    }
  })({ threads: 1 });
  onTestFinished(() => pool.close());
  expect(await run(justFrom(where).pipe(writeEnv(getScheduler, pool)))).not.toBe(where());
});

test("a pool's call and map go through a subclass's schedule, and through a spy", async () => {
  const { pool } = makePool();
  const spy = vi.spyOn(pool, 'schedule');
  const subclass = counted(WorkerPool, { threads: 1 });
  for (const each of [pool, subclass]) {
    expect((await run(whenAll(each.call(where), each.map([1, 2], where)))).flat()).not.toContain(where());
  }
  expect([spy.mock.calls.length, subclass.calls]).toEqual([2, 2]);
});
