import { WorkerLostError } from 'senders';
import { expect, it } from 'vitest';
import { value } from '../support/observe.js';
import { makePool } from '../support/pools.js';
import { until } from '../support/until.js';
import { describeWithRedis, makeGate, makeWire, start, steps, useRigs } from './rig.js';

describeWithRedis('a worker that loses a lease', () => {
  const newRig = useRigs();
  const workerOptions = { stalledInterval: 50 };
  const lockOf = async (rig) => `${(await rig.jobKeys())[0]}:lock`;

  it.each([
    ['ends stopped', steps.obey, false],
    ['gives a value', steps.outlast, false],
    ['runs on a pool', steps.obey, true],
  ])('stops a step that then %s, and the caller gets the outcome of the next run', async (_, step, hasPool) => {
    const rig = newRig();
    const gate = makeGate();
    rig.worker({ workerOptions, pool: hasPool ? makePool().pool : undefined, concurrency: 1 });
    const job = start(rig.scheduler(), step, gate.path);
    await until(gate.started);
    await rig.client.del(await lockOf(rig));
    await until(() => gate.stopped() && gate.runs() === 2);
    gate.open();
    expect(await job.done).toEqual(value('opened'));
    expect(rig.errors).toEqual([expect.any(WorkerLostError)]);
  });

  it('to another worker stops its step, and leaves the job alone', async () => {
    const rig = newRig();
    const gate = makeGate();
    const worker = rig.worker();
    const job = start(rig.scheduler(), steps.obey, gate.path);
    await until(gate.started);
    const lock = await lockOf(rig);
    await rig.client.set(lock, 'another');
    await worker.close();
    expect([gate.stopped(), job.outcomes]).toEqual([true, []]);
    expect([await rig.client.get(lock), await rig.queue.getActiveCount()]).toEqual(['another', 1]);
  });

  it('while it cannot reach Redis stops its step all the same', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const gate = makeGate();
    rig.worker({ connection: wire.connection, workerOptions: { ...workerOptions, lockDuration: 500 } });
    const job = start(rig.scheduler(), steps.obey, gate.path);
    await until(gate.started);
    wire.cut();
    await until(gate.stopped);
    gate.open();
    wire.mend();
    expect(await job.done).toEqual(value('opened'));
  });

  it('renews the lease of its own second run, after the first has ended', async () => {
    const rig = newRig();
    const gate = makeGate();
    rig.worker({ concurrency: 2, workerOptions: { ...workerOptions, lockRenewTime: 20 } });
    const job = start(rig.scheduler(), steps.outlastNextRun, gate.path);
    await until(gate.started);
    const lock = await lockOf(rig);
    await rig.client.del(lock);
    await until(gate.stopped);
    // A renewal that was already on its way could account for one.
    for (let renewals = 0; renewals < 3; renewals++) {
      await rig.client.pexpire(lock, 25_000);
      await until(async () => (await rig.client.pttl(lock)) > 25_000);
    }
    gate.open();
    expect([await job.done, gate.runs()]).toEqual([value('opened'), 2]);
  });

  it('just before its step ends does not store its large reply in the job', async () => {
    const rig = newRig();
    const gate = makeGate();
    const worker = rig.worker();
    start(rig.scheduler(), steps.finishWith, { path: gate.path, length: 10_000 });
    await until(gate.started);
    await rig.client.set(await lockOf(rig), 'another');
    gate.open();
    await worker.close();
    expect((await rig.queue.getActive())[0].data).not.toHaveProperty('reply');
  });
});
