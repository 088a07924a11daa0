import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { stopped, value } from '../support/observe.js';
import { until } from '../support/until.js';
import { closeAndSettle, describeWithRedis, failure, makeGate, start, steps } from './rig.js';
import { makeRestrictedRig } from './spells.js';

const page = readFileSync(new URL('../../docs/bullmq.md', import.meta.url), 'utf8');
const documented = /ACL SETUSER fleet ([^`]+)/.exec(page)![1];

describeWithRedis('a user with exactly the documented permissions', () => {
  async function makeUser() {
    const rig = await makeRestrictedRig([]);
    await rig.allow(...documented.replace('PASSWORD', 'secret').replace('math', rig.name).trim().split(/\s+/));
    return { ...rig, denials: () => rig.client.call('ACL', 'LOG') };
  }

  it.each([
    {},
    { priority: 2, attempts: 3, backoff: { type: 'exponential', delay: 5 }, removeOnComplete: 1 },
    { lifo: true, attempts: 3, removeOnComplete: { age: 60, count: 1 }, removeOnFail: false },
    { delay: 5, attempts: 3, removeOnComplete: true, removeOnFail: 1 },
  ])('runs, fails and stops jobs, given %j', async (jobOptions) => {
    const rig = await makeUser();
    const scheduler = rig.scheduler({ jobOptions });
    const waiting = start(scheduler, steps.squareOf, 2);
    await rig.untilJobs(1);
    waiting.stop();
    expect(await waiting.done).toEqual(stopped);

    const workerOptions = { limiter: { max: 2, duration: 10 }, metrics: { maxDataPoints: 10 } };
    const worker = rig.worker({ concurrency: 2, workerOptions });
    const gate = makeGate();
    const running = start(scheduler, steps.obey, gate.path);
    const others = [steps.repeat, steps.raiseLarge].flatMap((step) =>
      [1, 10_000].map((n) => start(scheduler, step, n)),
    );
    await until(gate.started);
    running.stop();
    await closeAndSettle(scheduler);
    await worker.close();
    expect([running, ...others].flatMap(({ outcomes }) => outcomes)).toEqual([
      stopped,
      value('x'),
      value('x'.repeat(10_000)),
      failure(RangeError, 'too much'),
      failure(RangeError, 'too much'),
    ]);
    expect([rig.errors, await rig.denials()]).toEqual([[], []]);
  });

  it('renews a lease, recovers a stalled job and hands one back', async () => {
    const rig = await makeUser();
    const gate = makeGate();
    const first = rig.worker({ workerOptions: { lockRenewTime: 20, stalledInterval: 50 } });
    const job = start(rig.scheduler(), steps.obey, gate.path);
    await until(gate.started);
    const [lock] = await rig.client.keys('*:lock');
    await rig.client.pexpire(lock, 10_000);
    await until(async () => (await rig.client.pttl(lock)) > 10_000);
    await rig.client.del(lock);
    await until(() => gate.runs() === 2);
    await first.close({ timeout: 0 });
    await until(() => rig.queue.getWaitingCount());
    gate.open();
    rig.worker();
    expect(await job.done).toEqual(value('opened'));
    expect(await rig.denials()).toEqual([]);
  });
});
