/* global Deno */
import assert from 'node:assert/strict';
import { portableModule, run, sleep, syncWait } from 'senders';
import { IoQueue } from 'senders/io';
import { WorkerPool } from 'senders/pool';

Deno.test('uses timers, a pool and a queue', async () => {
  await using pool = new WorkerPool({ threads: 1 });
  await using io = new IoQueue();
  await run(sleep(1));
  const steps = portableModule(new URL('./steps.js', import.meta.url));
  assert.deepEqual(await run(pool.call(steps.cube, 2)), [8, 'on a worker']);
  assert.ok(syncWait(io.stat('.')).isDirectory());
});
