import { WorkerLostError } from 'senders';
import { expect, it } from 'vitest';
import { value } from '../support/observe.js';
import { until } from '../support/until.js';
import { closeAndSettle, describeWithRedis, failure, makeGate, makeWire, start, steps, useRigs } from './rig.js';

describeWithRedis('an operation on a queue completes once', () => {
  const newRig = useRigs();

  it('when the reply comes before the add is answered, and a reconnect repeats the add', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    wire.deafenAfter('steps.squareOf');
    rig.worker();
    const scheduler = rig.scheduler({ connection: wire.connection });
    const job = start(scheduler, steps.squareOf, 3);
    await job.done;
    wire.cut();
    wire.mend();
    await rig.untilJobs(0);
    await closeAndSettle(scheduler);
    expect(job.outcomes).toEqual([value(9)]);
  });

  it('and is removed, when a reconnect repeats a removal to a Redis that has lost its scripts', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    rig.worker();
    const scheduler = rig.scheduler({ connection: wire.connection });
    await start(scheduler, steps.squareOf, 2).done;
    await rig.untilJobs(0);
    // Only a removal names the two sets of finished jobs one after the other, and then the bare prefix.
    const prefix = rig.queue.toKey('');
    wire.deafenAfter(`${prefix}failed\r\n$${prefix.length}\r\n${prefix}\r\n`);
    const unanswered = start(scheduler, steps.squareOf, 3);
    await unanswered.done;
    await rig.untilJobs(0);
    wire.cut();
    await rig.client.script('FLUSH');
    wire.mend();
    const later = start(scheduler, steps.squareOf, 4);
    await later.done;
    await closeAndSettle(scheduler);
    expect([unanswered.outcomes, later.outcomes, await rig.jobKeys()]).toEqual([[value(9)], [value(16)], []]);
    expect(rig.errors.map(String).filter((text) => !/ECONNRESET|EPIPE/.test(text))).toEqual([]);
  });

  it.each([1, 10_000])('when a reply of %i characters comes twice', async (length) => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const scheduler = rig.scheduler({ connection: wire.connection });
    const job = start(scheduler, steps.repeat, length);
    await rig.untilJobs(1);
    wire.cut();
    rig.worker();
    await until(() => rig.queue.getCompletedCount());
    const events = await rig.client.xrange(rig.queue.keys.events, '-', '+');
    const [, reply] = events.find(([, fields]) => fields[1] === 'completed')!;
    await rig.client.xadd(rig.queue.keys.events, '*', ...reply);
    wire.mend();
    await closeAndSettle(scheduler);
    expect(job.outcomes).toEqual([value('x'.repeat(length))]);
    expect(await rig.jobKeys()).toEqual([]);
  });

  it('when replies are missed during a reconnect, and trimmed from the stream', async () => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const scheduler = rig.scheduler({ connection: wire.connection });
    const jobs = [start(scheduler, steps.squareOf, 3), start(scheduler, steps.reject, 'no')];
    await rig.untilJobs(2);
    wire.cut();
    rig.worker();
    await until(async () => (await rig.queue.getJobCountByTypes('completed', 'failed')) === 2);
    await rig.client.xtrim(rig.queue.keys.events, 'MAXLEN', 0);
    wire.mend();
    await closeAndSettle(scheduler);
    expect(jobs.map(({ outcomes }) => outcomes)).toEqual([[value(9)], [failure(RangeError, 'no')]]);
  });

  it.each([
    ['remove', async ({ queue }) => (await queue.getWaiting())[0].remove()],
    ['drain', ({ queue }) => queue.drain()],
    ['obliterate', ({ queue }) => queue.obliterate()],
    ['FLUSHALL', ({ client }) => client.flushall()],
  ])('when its job is deleted by %s, and the scheduler goes on', async (_, erase) => {
    const rig = newRig();
    const scheduler = rig.scheduler();
    const job = start(scheduler, steps.squareOf, 3);
    await rig.untilJobs(1);
    await erase(rig);
    await job.done;
    rig.worker();
    expect(await start(scheduler, steps.squareOf, 4).done).toEqual(value(16));
    expect(job.outcomes).toEqual([failure(WorkerLostError, 'deleted')]);
  });

  it('when its job is deleted while it runs, which stops it', async () => {
    const rig = newRig();
    const gate = makeGate();
    rig.worker();
    const job = start(rig.scheduler(), steps.obey, gate.path);
    await until(gate.started);
    await rig.queue.obliterate({ force: true });
    await Promise.all([job.done, until(gate.stopped)]);
    expect(job.outcomes).toEqual([failure(WorkerLostError, 'deleted')]);
  });

  it.each([{}, { removeOnComplete: true, removeOnFail: true }])('and leaves no job, given %o', async (jobOptions) => {
    const rig = newRig();
    rig.worker({ concurrency: 4 });
    const scheduler = rig.scheduler({ jobOptions });
    const jobs = Array.from({ length: 30 }, (_, x) => start(scheduler, x % 2 ? steps.reject : steps.repeat, x * 500));
    await closeAndSettle(scheduler);
    jobs.forEach(({ outcomes }, x) => {
      expect(outcomes).toEqual([x % 2 ? failure(RangeError, `${x * 500}`) : value('x'.repeat(x * 500))]);
    });
    expect(await rig.jobKeys()).toEqual([]);
    expect(await rig.queue.getJobCountByTypes('completed', 'failed')).toBe(0);
  });
});
