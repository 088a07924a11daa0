import { expect, test } from 'bun:test';
import { portableModule, run, sleep, syncWait } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';

test('uses timers, a pool and a queue, and closes none', async () => {
  await run(sleep(1));
  const steps = portableModule(new URL('./steps.js', import.meta.url));
  expect(await run(new WorkerPool({ threads: 1 }).call(steps.cube, 2))).toEqual([8, 'on a worker']);
  expect(syncWait(new IoQueue().stat('.')).isDirectory()).toBe(true);
});
