import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { bulkReduce, just, justError, letError, local, mapConcurrent, on, run, then, uponError } from 'senders';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { expect, it } from 'vitest';
import { observe, stopped, value } from '../support/observe.js';
import { makePool } from '../support/pools.js';
import { until } from '../support/until.js';
import { describeWithRedis, makeGate, modules, steps, useRigs } from './rig.js';

// The worker shares this thread and loads the module through Node, and a second instance would register a second class.
const { Gone } = createRequire(import.meta.url)('../pool/fixtures/errors.js');
const [stored, storedReduction] = [2, 3].map((version) =>
  JSON.parse(readFileSync(new URL(`./fixtures/format-${version}.json`, import.meta.url), 'utf8')),
);

const sumInRanges = just([1, 2, 4]).pipe(bulkReduce(3, steps.sumRange, (a, b) => `${a} ${b}`));

describeWithRedis('placement on a queue', () => {
  const newRig = useRigs();

  it('mapConcurrent makes a job of format version 2 for each item, and other steps stay in version 1', async () => {
    const { scheduler, queue, worker } = newRig().withScheduler({ jobOptions: { removeOnComplete: false } });
    worker();
    const work = mapConcurrent(['a', 'b'], steps.pair).pipe(then(local((pairs) => pairs.flat())), then(steps.identity));
    expect(await run(on({ schedule: () => scheduler.schedule() }, work))).toEqual(['a', 0, 'b', 1]);
    const jobs = (await queue.getJobs()).toSorted((a, b) => a.id.localeCompare(b.id)).map(({ data }) => data);
    expect(jobs.map(({ senders }) => senders)).toEqual([2, 2, 1]);
    expect(jobs[1]).toEqual(stored.data);
  });

  it('a worker runs the stored job of version 2, and replies in version 1', async () => {
    const { queue, worker } = newRig().withScheduler();
    const { id } = await queue.add(stored.name, stored.data);
    worker();
    await until(async () => (await queue.getJob(id)).finishedOn);
    expect((await queue.getJob(id)).returnvalue).toEqual(stored.returnvalue);
  });

  it('bulkReduce is one job of format version 3', async () => {
    const { scheduler, queue, worker } = newRig().withScheduler({ jobOptions: { removeOnComplete: false } });
    worker();
    expect(await run(on(scheduler, sumInRanges))).toBe('1 2 4');
    expect((await queue.getJobs()).map(({ data }) => data)).toEqual([storedReduction.data]);
  });

  it('the stored job of version 3 runs, and its stored reply is read', async () => {
    const send = () => remoteHandler({ modules })(JSON.stringify(storedReduction.data));
    expect(await run(on(remoteScheduler({ modules, send }), sumInRanges))).toBe('1 2 4');
    const reply = async () => JSON.stringify(storedReduction.returnvalue);
    expect(await run(on(remoteScheduler({ modules, send: reply }), sumInRanges))).toBe('1 2 4');
  });

  it.each(['its main thread', 'its pool'])('a registered error keeps its class both ways, on %s', async (where) => {
    const { scheduler, call, worker } = newRig().withScheduler();
    worker(where === 'its pool' ? { pool: makePool().pool } : {});
    expect(await run(on(scheduler, justError(new Gone('a')).pipe(uponError(steps.classesOf))))).toEqual([true, 'no a']);
    expect(await run(call(steps.raiseGone, 'b').pipe(letError(Gone, (error) => just(error.describe()))))).toBe('no b');
  });

  it.each(['while it runs', 'before a worker takes it'])('a handler of an error hears a stop %s', async (when) => {
    const { scheduler, worker, untilJobs } = newRig().withScheduler();
    const gate = makeGate();
    const work = observe(on(scheduler, justError({ path: gate.path }).pipe(uponError(steps.obeyOnError))));
    await untilJobs(1);
    if (when !== 'while it runs') work.stop();
    worker();
    await until(gate.started);
    work.stop();
    await until(gate.stopped);
    gate.open();
    expect([await work.done, work.suppressed]).toEqual([stopped, []]);
  });

  it('a handler hears that the job before it was lost', async () => {
    const { scheduler, queue, worker, untilJobs } = newRig().withScheduler();
    const work = observe(on(scheduler, just(1).pipe(then(steps.double), uponError(steps.messageOf))));
    await untilJobs(1);
    await (await queue.getJobs())[0].remove();
    worker();
    expect(await work.done).toEqual(value(expect.stringContaining('the job was deleted')));
  });
});
