import { just, justError, on, then, timeout, TimeoutError, uponError, WorkerLostError } from 'senders';
import { expect, it, onTestFinished, vi } from 'vitest';
import { runSource } from '../support/child.js';
import { observe, stopped, value } from '../support/observe.js';
import { until } from '../support/until.js';
import { closeAndSettle, describeWithRedis, failure, makeGate, start, steps, stepsUrl } from './rig.js';
import { fullMemory, makeRestrictedRig, passingSpells, without, wrongPassword } from './spells.js';

const named = <T extends { name: string }>(items: T[]) => items.map((item) => [item.name, item] as const);

/** ioredis prints a warning for each connection that may not run `INFO`. */
function silenceWarnings() {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
}

describeWithRedis('a worker that Redis refuses from the start', () => {
  const spells = [...['-info', '-@scripting', '-bzpopmin', 'resetkeys'].map(without), wrongPassword, fullMemory];

  it.each(named(spells))('reports %s, backs off and recovers', async (_, spell) => {
    silenceWarnings();
    const rig = await makeRestrictedRig();
    const scheduler = rig.scheduler({ connection: rig.connection });
    // A full Redis refuses a worker only if there is a job to take, and only an idle worker blocks.
    const early = spell === fullMemory ? start(scheduler, steps.squareOf, 3) : undefined;
    if (early) await rig.untilJobs(1);
    const lift = await spell.cast(rig);
    const began = performance.now();
    rig.worker();
    await rig.heard(spell.error);
    await until(() => performance.now() - began > 300);
    const refused = Number(/total_error_replies:(\d+)/.exec(await rig.client.info('stats'))![1]);
    expect(Math.max(refused, rig.errors.length)).toBeLessThan(30 + (performance.now() - began) / 10);
    await lift();
    expect(await (early ?? start(scheduler, steps.squareOf, 3)).done).toEqual(value(9));
  });

  it('closes, and lets the process exit', async () => {
    const rig = await makeRestrictedRig();
    await rig.allow('-info');
    const { stdout, code } = await runSource(`
      import { portableModule } from 'senders';
      import { QueueWorker } from 'senders/bullmq';
      let errors = 0;
      const worker = new QueueWorker('q', {
        connection: ${JSON.stringify(rig.login)},
        modules: { steps: portableModule(${JSON.stringify(stepsUrl.href)}) },
        onError: () => ++errors === 5 && worker.close().then(() => console.log('closed')),
      });`);
    expect({ stdout, code }).toEqual({ stdout: 'closed\n', code: 0 });
  });
});

describeWithRedis('a spell of refusals', () => {
  it.each(named([...passingSpells, without('-@scripting'), wrongPassword]))(
    'from %s loses no stop, value or error, and runs nothing twice',
    async (_, spell) => {
      const rig = await makeRestrictedRig();
      const workerErrors: unknown[] = [];
      rig.worker({ concurrency: 5, onError: (error) => workerErrors.push(error) });
      const scheduler = rig.scheduler();
      const [toStop, toFinish] = [makeGate(), makeGate()];
      const stopping = start(scheduler, steps.obey, toStop.path);
      const finishing = [false, true].flatMap((fails) =>
        [10, 10_000].map((length) => start(scheduler, steps.finishWith, { path: toFinish.path, length, fails })),
      );
      await until(() => toStop.started() && toFinish.runs() === 4);

      const lift = await spell.cast(rig);
      stopping.stop();
      toFinish.open();
      await Promise.all([rig.heard(spell.error), until(() => spell.error.test(workerErrors.join()))]);
      await lift();

      expect(await stopping.done).toEqual(stopped);
      expect(await Promise.all(finishing.map(({ done }) => done))).toEqual([
        value('x'.repeat(10)),
        value('x'.repeat(10_000)),
        failure(RangeError, 'too much'),
        failure(RangeError, 'too much'),
      ]);
      expect([toStop.stopped(), toStop.runs(), toFinish.runs()]).toEqual([true, 1, 4]);
      await rig.untilJobs(0);
    },
  );

  it.each(named([...passingSpells.slice(0, 3), wrongPassword]))('from %s only delays a new job', async (_, spell) => {
    const rig = await makeRestrictedRig();
    const lift = await spell.cast(rig);
    const job = start(rig.scheduler(), steps.squareOf, 3);
    await rig.heard(spell.error);
    await lift();
    rig.worker();
    expect(await job.done).toEqual(value(9));
  });

  it.each(['-xtrim', '-lrem', '-zadd', '-hset', '-hincrby'])(
    'from the rule %s, which ends a script midway, loses no reply and uses up no attempt',
    async (rule) => {
      const rig = await makeRestrictedRig();
      rig.worker({ workerOptions: { skipStalledCheck: true } });
      const gate = makeGate();
      const scheduler = rig.scheduler({ connection: rig.connection, jobOptions: { removeOnComplete: false } });
      const job = start(scheduler, steps.finishWith, { path: gate.path, length: 1 });
      await until(gate.started);
      const spell = without(rule);
      const lift = await spell.cast(rig);
      gate.open();
      await rig.heard(spell.error);
      await lift();
      expect([await job.done, gate.runs()]).toEqual([value('x'), 1]);
      expect(await rig.queue.getCompleted()).toMatchObject([{ attemptsMade: 1 }]);
    },
  );

  it('that lasts fails a new job and a stop with its error, and a job that was never added just stops', async () => {
    const rig = await makeRestrictedRig();
    const scheduler = rig.scheduler({ stopTimeout: 400 });
    const waiting = start(scheduler, steps.squareOf, 1);
    await rig.untilJobs(1);
    const lift = await fullMemory.cast(rig);
    const [refused, withdrawn] = [2, 3].map((x) => start(scheduler, steps.squareOf, x));
    withdrawn.stop();
    waiting.stop();
    expect(await withdrawn.done).toEqual(stopped);
    expect(await waiting.done).toEqual(failure(WorkerLostError, 'refused a stop for 400 ms (OOM'));
    expect(await refused.done).toMatchObject({ error: { message: expect.stringMatching(/^OOM/) } });
    await lift();
    await rig.untilJobs(0);
  });

  it('does not drop the stop of a handler', async () => {
    const rig = await makeRestrictedRig();
    rig.worker();
    const gate = makeGate();
    const job = observe(on(rig.scheduler(), justError({ path: gate.path }).pipe(uponError(steps.obeyOnError))));
    await until(gate.started);
    const lift = await fullMemory.cast(rig);
    job.stop();
    await rig.heard(fullMemory.error);
    await lift();
    expect(await job.done).toEqual(stopped);
  });
});

describeWithRedis('a caller', () => {
  it.each(['-info', '-@scripting', 'resetkeys'])('under the rule %s fails its job, and recovers', async (rule) => {
    silenceWarnings();
    const rig = await makeRestrictedRig();
    const lift = await without(rule).cast(rig);
    const scheduler = rig.scheduler();
    expect(await start(scheduler, steps.squareOf, 2).done).toMatchObject({
      error: { message: expect.stringMatching(/^NOPERM/) },
    });
    expect(rig.errors.join()).toMatch(/NOPERM/);
    await lift();
    rig.worker();
    expect(await start(scheduler, steps.squareOf, 3).done).toEqual(value(9));
  });

  it('that may not read events still gets results, stops, and news of a deleted job', async () => {
    const rig = await makeRestrictedRig();
    await rig.allow('-xread');
    const scheduler = rig.scheduler({ jobOptions: { removeOnComplete: true } });
    const deleted = start(scheduler, steps.squareOf, 2);
    await rig.untilJobs(1);
    await rig.queue.drain();
    rig.worker({ concurrency: 2 });
    const late = observe(on(scheduler, just(makeGate().path).pipe(then(steps.obey))).pipe(timeout(100)));
    const job = start(scheduler, steps.squareOf, 3);
    await closeAndSettle(scheduler);
    expect([deleted, late, job].map(({ outcomes }) => outcomes)).toEqual([
      [failure(WorkerLostError, 'deleted')],
      [failure(TimeoutError, '100')],
      [value(9)],
    ]);
    expect(rig.errors.join()).toMatch(/NOPERM.*xread/);
  });

  it('reads events again once it may', async () => {
    const rig = await makeRestrictedRig();
    const lift = await without('-xread').cast(rig);
    const job = start(rig.scheduler(), steps.squareOf, 3);
    await rig.heard(/NOPERM/);
    await rig.untilJobs(1);
    await lift();
    // The job is still waiting, so only the stream can bring this reply.
    const [{ id }] = await rig.queue.getWaiting();
    const reply = JSON.stringify({ senders: 1, kind: 'value', output: 'json:9' });
    await rig.client.xadd(rig.queue.keys.events, '*', 'event', 'completed', 'jobId', 'other', 'returnvalue', '{broken');
    await rig.client.xadd(rig.queue.keys.events, '*', 'event', 'completed', 'jobId', id!, 'returnvalue', reply);
    expect(await job.done).toEqual(value(9));
  });

  it('that may not fetch a large reply still ends when it is stopped', async () => {
    const rig = await makeRestrictedRig();
    await rig.allow('-hgetall');
    rig.worker({ connection: rig.connection });
    const job = start(rig.scheduler({ stopTimeout: 100 }), steps.repeat, 10_000);
    await rig.heard(/NOPERM/);
    job.stop();
    expect(await job.done).toEqual(failure(WorkerLostError, 'NOPERM'));
  });
});
