import { Cluster, Redis } from 'ioredis';
import { portableModule } from 'senders';
import { expect, it } from 'vitest';
import { value } from '../support/observe.js';
import { makePool } from '../support/pools.js';
import { until } from '../support/until.js';
import { closeAndSettle, describeWithRedis, failure, makeGate, makeWire, start, steps, useRigs } from './rig.js';

const hopeless = portableModule<typeof import('./fixtures/hopeless.js')>(
  new URL('./fixtures/hopeless.js', import.meta.url),
);

describeWithRedis("BullMQ's own features", () => {
  const newRig = useRigs();

  it.each(['its own thread', 'a pool'])('an UnrecoverableError is not tried again, from %s', async (place) => {
    const rig = newRig();
    rig.worker({ modules: { hopeless }, pool: place === 'a pool' ? makePool().pool : undefined });
    const scheduler = rig.scheduler({ modules: { hopeless }, jobOptions: { attempts: 3 } });
    for (const kind of ['error', 'subclass']) {
      const gate = makeGate();
      const outcome = await start(scheduler, hopeless.giveUp, { path: gate.path, kind }).done;
      expect([outcome, gate.runs()]).toMatchObject([{ error: { message: 'card declined' } }, 1]);
    }
  });

  it.each([
    [true, 0],
    [0, 0],
    [1, 1],
    [{ count: 2 }, 2],
    [{ age: 0 }, 0],
    [{ age: 60, count: 1 }, 1],
    [{ age: 60 }, 5],
    [false, 5],
  ])('the retention %j loses no reply of a caller that lags, and then keeps %i', async (option, kept) => {
    const rig = newRig();
    const wire = await makeWire(rig.connection);
    const jobOptions = { removeOnComplete: option, removeOnFail: option };
    const startPair = (scheduler, x) => [start(scheduler, steps.repeat, x), start(scheduler, steps.raiseLarge, x)];
    const lagging = rig.scheduler({ connection: wire.connection, jobOptions });
    const jobs = [1, 10_000].flatMap((length) => startPair(lagging, length));
    await rig.untilJobs(4);
    wire.cut();
    rig.worker();
    const prompt = rig.scheduler({ jobOptions });
    for (const length of [1, 2, 3]) startPair(prompt, length);
    await prompt.close();
    await rig.client.xtrim(rig.queue.keys.events, 'MAXLEN', 0);
    wire.mend();
    await closeAndSettle(lagging);
    const failed = failure(RangeError, 'too much');
    expect(jobs.flatMap(({ outcomes }) => outcomes)).toEqual([value('x'), failed, value('x'.repeat(10_000)), failed]);
    expect(await rig.queue.getJobCounts('completed', 'failed')).toEqual({ completed: kept, failed: kept });
    expect(await rig.jobKeys()).toHaveLength(2 * kept);
  });

  it.each([true, 1, { age: 60 }])('the retention %j removes a job that nobody read for an hour', async (option) => {
    const rig = newRig();
    await rig.client.hset(rig.queue.toKey('abandoned-0'), { name: 'old' });
    await rig.client.zadd(rig.queue.toKey('completed'), Date.now() - 3_700_000, 'abandoned-0');
    rig.worker();
    const scheduler = rig.scheduler({ jobOptions: { removeOnComplete: option } });
    start(scheduler, steps.squareOf, 2);
    await scheduler.close();
    expect(await rig.client.exists(rig.queue.toKey('abandoned-0'))).toBe(0);
  });

  it("a queue's settings stay as they are, and so does its history of events", async () => {
    const rig = newRig();
    const { meta, events } = rig.queue.keys;
    await until(() => rig.client.exists(meta));
    const settings = { 'opts.maxLenEvents': '500000', version: 'theirs', concurrency: '3' };
    await rig.client.hset(meta, settings);
    await rig.client.eval("for i = 1, 11000 do redis.call('XADD', KEYS[1], '*', 'event', 'other') end", 1, events);
    rig.worker();
    expect(await start(rig.scheduler(), steps.squareOf, 2).done).toEqual(value(4));
    expect(await rig.client.hgetall(meta)).toEqual(settings);
    expect(await rig.client.xlen(events)).toBeGreaterThan(11_000);
  });

  it('a keyPrefix is refused, wherever it is', () => {
    const rig = newRig();
    const { host, port } = rig.connection;
    const [keyPrefix, lazyConnect] = ['app:', true];
    for (const connection of [
      { host, port, keyPrefix },
      { url: `redis://${host}:${port}?keyPrefix=app` },
      new Redis({ host, port, keyPrefix, lazyConnect }),
      new Redis({ host, port, keyPrefix, lazyConnect, maxRetriesPerRequest: null }),
      new Cluster([{ host, port }], { keyPrefix, lazyConnect }),
      new Cluster([{ host, port }], { redisOptions: { keyPrefix }, lazyConnect }),
    ]) {
      expect(() => rig.scheduler({ connection })).toThrow(/^QueueScheduler: .*keyPrefix.*option prefix/);
      expect(() => rig.worker({ connection })).toThrow(/^QueueWorker: .*keyPrefix.*option prefix/);
    }
  });
});
