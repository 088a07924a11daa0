import { fork } from 'node:child_process';
import { once } from 'node:events';
import { expect, it, onTestFinished } from 'vitest';
import { value } from '../support/observe.js';
import { startRedis } from '../support/redis.js';
import { closeAndSettle, describeWithRedis, makeRig, start, steps } from './rig.js';

async function forkWorker({ name, connection }) {
  const script = new URL('./fixtures/worker.js', import.meta.url);
  const child = fork(script, [name, JSON.stringify(connection)], { execArgv: [] });
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child, 'message');
  return child;
}

describeWithRedis('recovery', () => {
  it('gives 2,000 callers one right result each, though a worker is killed and Redis restarts', async () => {
    const redis = await startRedis({ appendOnly: true });
    onTestFinished(() => redis.remove());
    const rig = makeRig(redis.connection);
    const [victim] = await Promise.all([forkWorker(rig), forkWorker(rig)]);
    const scheduler = rig.scheduler();
    const jobs = Array.from({ length: 2000 }, (_, x) => start(scheduler, steps.slowSquare, x));

    await Promise.race(jobs.slice(300).map(({ done }) => done));
    victim.kill('SIGKILL');
    // By default Redis may answer a write that it has not yet put in the file, and a kill would then delete that job.
    await rig.client.config('SET', 'appendfsync', 'always');
    await redis.kill();
    expect(jobs.some(({ outcomes }) => outcomes.length === 0)).toBe(true);
    await redis.start();

    await Promise.all(jobs.map(({ done }) => done));
    await closeAndSettle(scheduler);
    expect(jobs.map(({ outcomes }) => outcomes)).toEqual(jobs.map((_, x) => [value(x * x)]));
    await rig.untilJobs(0);
  });
});
