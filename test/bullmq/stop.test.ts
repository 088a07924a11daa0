import { WorkerLostError } from 'senders';
import { expect, it } from 'vitest';
import { stopped, value } from '../support/observe.js';
import { makePool } from '../support/pools.js';
import { until } from '../support/until.js';
import { closeAndSettle, describeWithRedis, failure, makeGate, makeWire, start, steps, useRigs } from './rig.js';

describeWithRedis('stopping a job', () => {
  const newRig = useRigs();

  it.each([
    ['waiting', {}],
    ['delayed', { delay: 60_000 }],
    ['prioritized', { priority: 3 }],
  ] as const)('removes one that is %s', async (state, jobOptions) => {
    const rig = newRig();
    const job = start(rig.scheduler({ jobOptions }), steps.squareOf, 2);
    await until(() => rig.queue.getJobCountByTypes(state));
    job.stop();
    expect(await job.done).toEqual(stopped);
    expect(await rig.jobKeys()).toEqual([]);
    expect(await rig.queue.getJobCountByTypes(state)).toBe(0);
  });

  it.each(['its own thread', 'a pool'])('reaches one that runs on %s, and keeps a value it gives', async (place) => {
    const rig = newRig();
    const pool = place === 'a pool' ? makePool().pool : undefined;
    rig.worker({ pool });
    const scheduler = rig.scheduler({ jobOptions: { attempts: 3 } });
    for (const [step, outcome] of [
      [steps.obey, stopped],
      [steps.outlast, value('stopped')],
    ]) {
      const gate = makeGate();
      const job = start(scheduler, step, gate.path);
      await until(gate.started);
      job.stop();
      expect(await job.done).toEqual(outcome);
      expect(gate.stopped()).toBe(true);
    }
    await rig.untilJobs(0);
    expect(rig.errors).toEqual([]);
  });

  it('keeps a value that was produced before the stop but not yet heard', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const job = start(rig.scheduler({ connection: wire.connection }), steps.squareOf, 3);
    await rig.untilJobs(1);
    wire.cut();
    rig.worker();
    await until(() => rig.queue.getCompletedCount());
    job.stop();
    wire.mend();
    expect(await job.done).toEqual(value(9));
  });

  it('ends each job once and leaves none behind when stops race with a worker', async () => {
    const rig = newRig();
    rig.worker({ concurrency: 8 });
    const scheduler = rig.scheduler();
    const jobs = Array.from({ length: 200 }, (_, x) => start(scheduler, steps.squareOf, x));
    await jobs[0].done;
    for (const job of jobs) job.stop();
    await closeAndSettle(scheduler);
    jobs.forEach(({ outcomes }, x) => expect([[stopped], [value(x * x)]]).toContainEqual(outcomes));
    expect(await rig.jobKeys()).toEqual([]);
  });

  it('says that the outcome is unknown without Redis, and still removes the job when it is back', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const job = start(rig.scheduler({ connection: wire.connection, stopTimeout: 20 }), steps.squareOf, 3);
    await rig.untilJobs(1);
    wire.cut();
    job.stop();
    await job.done;
    wire.mend();
    await rig.untilJobs(0);
    expect(job.outcomes).toEqual([failure(WorkerLostError, 'outcome is unknown')]);
  });

  it('never sends one that was given up before Redis could be reached', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    wire.cut();
    rig.worker();
    const gate = makeGate();
    const scheduler = rig.scheduler({ connection: wire.connection, stopTimeout: 20 });
    const job = start(scheduler, steps.obey, gate.path);
    job.stop();
    expect(await job.done).toEqual(failure(WorkerLostError, 'outcome is unknown'));
    wire.mend();
    expect(await start(scheduler, steps.squareOf, 2).done).toEqual(value(4));
    expect(gate.started()).toBe(false);
  });
});
