import { Redis } from 'ioredis';
import { ClosedError } from 'senders';
import { expect, it, onTestFinished } from 'vitest';
import { value } from '../support/observe.js';
import { until } from '../support/until.js';
import { describeWithRedis, failure, makeGate, makeWire, start, steps, useRigs } from './rig.js';

describeWithRedis('closing', () => {
  const newRig = useRigs();

  async function withRunningJob(rig, workerOptions = {}) {
    const gate = makeGate();
    const worker = rig.worker(workerOptions);
    const scheduler = rig.scheduler();
    const job = start(scheduler, steps.obey, gate.path);
    await until(gate.started);
    return { gate, worker, scheduler, job };
  }

  it('a scheduler waits for its jobs and refuses new ones', async () => {
    const { gate, scheduler, job } = await withRunningJob(newRig());
    const closed = scheduler.close();
    expect(await start(scheduler, steps.squareOf, 2).done).toEqual(failure(ClosedError, 'closed'));
    gate.open();
    await closed;
    expect(await job.done).toEqual(value('opened'));
  });

  it('a scheduler fails and stops its jobs at the timeout', async () => {
    const { gate, scheduler, job } = await withRunningJob(newRig());
    await scheduler.close({ timeout: 0 });
    await Promise.all([job.done, until(gate.stopped)]);
    expect(job.outcomes).toEqual([failure(ClosedError, 'outcome is unknown')]);
  });

  it('a worker may be closed at any point of its start', async () => {
    const rig = newRig();
    for (let turns = 0; turns < 20; turns++) {
      const worker = rig.worker();
      for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
      await worker.close();
    }
    await until(async () => !String(await rig.client.client('LIST')).includes(`name=bull:${btoa(rig.name)}`));
    expect(rig.errors).toEqual([]);
  });

  it('a worker finishes what it has and takes no more', async () => {
    const rig = newRig();
    const { gate, worker, scheduler, job } = await withRunningJob(rig);
    start(scheduler, steps.squareOf, 2);
    await rig.untilJobs(2);
    const closed = worker.close();
    gate.open();
    await closed;
    expect(await job.done).toEqual(value('opened'));
    expect(await rig.queue.getWaitingCount()).toBe(1);
    expect(rig.errors).toEqual([]);
  });

  it('a worker still delivers its reply if it loses Redis for a while', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const { gate, worker, job } = await withRunningJob(rig, { connection: wire.connection, concurrency: 2 });
    wire.cut();
    const closed = worker.close();
    gate.open();
    wire.mend();
    await closed;
    expect(await job.done).toEqual(value('opened'));
  });

  it('a worker stops its jobs and hands them back at the timeout', async () => {
    const rig = newRig();
    const { gate, worker, job } = await withRunningJob(rig);
    await worker.close({ timeout: 0 });
    await until(gate.stopped);
    await until(() => rig.queue.getWaitingCount());
    expect(job.outcomes).toEqual([]);
    gate.open();
    rig.worker();
    expect(await job.done).toEqual(value('opened'));
  });

  it.each([{}, { maxRetriesPerRequest: null }])("leaves open the user's own client, made with %o", async (options) => {
    const rig = newRig();
    const connection = new Redis({ ...rig.connection, ...options });
    onTestFinished(() => connection.disconnect());
    const parts = [rig.scheduler({ connection }), rig.worker({ connection })];
    expect(await start(parts[0], steps.squareOf, 5).done).toEqual(value(25));
    await Promise.all(parts.map((part) => part.close()));
    await until(async () => !String(await rig.client.client('LIST')).includes(`name=bull:${btoa(rig.name)}`));
    expect(await connection.ping()).toBe('PONG');
    expect(rig.errors).toEqual([]);
  });
});
