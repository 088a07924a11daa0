import { DeadlockError, NotPortableError, on, portable, portableModule, run, syncWait, taskFn } from 'senders';
import { QueueScheduler, QueueWorker } from 'senders/bullmq';
import { beforeAll, describe, expect, it } from 'vitest';
import { encodePayload } from '../../src/job/payload.js';
import { until } from '../support/until.js';
import { common, describeWithRedis, modules, steps, thrownBy, useRigs, type TestQueue } from './rig.js';

const step = { module: 'steps', export: 'double', on: 'value', as: 'then' };
const valid = { senders: 1, steps: [step], kind: 'value', input: encodePayload('input', 1) };

describeWithRedis('a queue', () => {
  const newRig = useRigs();
  const path = portableModule<typeof import('node:path')>('node:path');
  let made: TestQueue;
  beforeAll(() => void (made = newRig('suite').withScheduler({ modules: { ...modules, path } })).worker());

  async function expectRefusal(fn, message: RegExp | string) {
    const error = await thrownBy(made.call(fn, 'a'));
    expect(error).toBeInstanceOf(NotPortableError);
    expect(error.message).toMatch(message);
    expect(await run(made.call(steps.double, 1))).toBe(2);
  }

  const failureOf = ({ client, queue }: TestQueue, id: string) =>
    until(() => client.hget(queue.toKey(id), 'failedReason'));

  it('refuses the arguments of a taskFn, and names the way round', async () => {
    const error = await thrownBy(on(made.scheduler, taskFn(steps.sum)()));
    expect(error).toBeInstanceOf(NotPortableError);
    expect(error.message).toMatch(/taskFn\(sum\).*letValue/);
  });

  describe('runs only the own exports of its modules', () => {
    it.each(['constructor', 'toString', '__proto__', 'hidden', 'default', 'notAFunction', 'missing'])(
      'not %s',
      async (name) => {
        for (const module of [steps, common]) await expectRefusal(module[name], `exports no function named "${name}"`);
      },
    );

    it('those of CommonJS too', async () => {
      expect(await run(made.call(common.triple, 2))).toBe(6);
    });

    it('not those of a module that only the caller has', () =>
      expectRefusal(path.normalize, 'no module "path". Its modules are: steps, common.'));

    it('not those of a module that the caller did not list', () =>
      expectRefusal(portableModule('node:os').arch, /node:os, which is not among the scheduler's modules/));

    it('not source text', () =>
      expectRefusal(
        portable((x) => x),
        /marked with portable\(fn\)/,
      ));
  });

  it.each<[string, unknown, string]>([
    ['a later version', { ...valid, senders: 4 }, 'format version 4, and this release reads up to version 3'],
    ['no version', { to: 'someone' }, 'no format version'],
    ['null', null, 'no format version'],
    ['text', 'text', 'no format version'],
    ['no steps', { ...valid, steps: [] }, 'field "steps"'],
    ['a null step', { ...valid, steps: [null] }, 'field "steps"'],
    ['too many steps', { ...valid, steps: new Array(1025).fill(step) }, 'field "steps"'],
    ['an unknown mode', { ...valid, steps: [{ ...step, as: 'other' }] }, 'field "steps"'],
    ['bulk among other steps', { ...valid, count: 1, steps: [step, { ...step, as: 'bulk' }] }, 'field "steps"'],
    ['bulk with no count', { ...valid, steps: [{ ...step, as: 'bulk' }] }, 'field "count"'],
    ['an unknown kind', { ...valid, kind: 'other' }, 'field "kind"'],
    ['no input', { ...valid, input: 1 }, 'field "input"'],
    ['an unreadable input', { ...valid, input: 'AAAA' }, 'input is malformed'],
    ['an oversized input', { ...valid, input: 'A'.repeat(11_200_000) }, 'the limit is 8 MiB'],
    ['an inherited module', { ...valid, steps: [{ ...step, module: 'constructor' }] }, 'no module "constructor"'],
    ['a URL for a module', { ...valid, steps: [{ ...step, module: 'node:path' }] }, 'no module "node:path"'],
    ['the export then', { ...valid, steps: [{ ...step, export: 'then' }] }, 'Rename the export'],
  ])('fails a job with %s at its first attempt, and goes on', async (_, data, message) => {
    const { id } = await made.queue.add('foreign', data, { attempts: 3 });
    expect(JSON.parse(await failureOf(made, id)).message).toContain(message);
    expect(await run(made.call(steps.double, 1))).toBe(2);
    expect((await made.queue.getJob(id)).attemptsMade).toBe(1);
    await made.queue.remove(id);
  });

  it('fails a job whose data is not JSON, and goes on', async () => {
    const own = newRig().withScheduler();
    const { id } = await own.queue.add('foreign', valid);
    await own.client.hset(own.queue.toKey(id), { data: '{broken' });
    const errors: unknown[] = [];
    own.worker({ onError: (error) => errors.push(error) });
    expect(await run(own.call(steps.double, 1))).toBe(2);
    expect(await failureOf(own, id)).toMatch(/malformed/);
    expect(errors).toEqual([]);
  });

  it('gives DeadlockError under syncWait', () => {
    expect(() => syncWait(made.call(steps.double, 1))).toThrow(DeadlockError);
  });

  describe("passes on BullMQ's job options:", () => {
    it('priority', async () => {
      const { call, queue, worker } = newRig().withScheduler({ jobOptions: { priority: 5 } });
      const result = run(call(steps.double, 1));
      expect((await until(async () => (await queue.getPrioritized())[0])).priority).toBe(5);
      worker();
      expect(await result).toBe(2);
    });

    it('attempts, of which the caller hears only the last', async () => {
      const [enough, tooFew] = [3, 2].map((attempts) => newRig().withScheduler({ jobOptions: { attempts } }));
      for (const { worker } of [enough, tooFew]) worker();
      expect(await run(enough.call(steps.failUntilThird, 'enough'))).toBe(3);
      expect(await thrownBy(tooFew.call(steps.failUntilThird, 'too few'))).toEqual(new Error('call 2'));
    });

    it.each([
      [{}, { completed: 0, failed: 0 }],
      [
        { removeOnComplete: true, removeOnFail: true },
        { completed: 0, failed: 0 },
      ],
      [
        { removeOnComplete: 1, removeOnFail: false },
        { completed: 1, failed: 2 },
      ],
      [{ removeOnFail: false }, { completed: 0, failed: 2 }],
    ])('retention %j', async (jobOptions, counts) => {
      const { scheduler, call, queue, worker } = newRig().withScheduler({ jobOptions });
      worker();
      for (const size of [1, 10_000]) {
        expect(await run(call(steps.zeros, size))).toHaveLength(size);
        expect((await thrownBy(call(steps.raiseLarge, size))).body).toHaveLength(size);
      }
      await scheduler.close();
      expect(await queue.getJobCounts('completed', 'failed')).toEqual(counts);
    });
  });

  describe('refuses bad options:', () => {
    const construct =
      (Class, options, name: unknown = 'options') =>
      () => {
        const { connection } = made.queue.opts;
        void new Class(name, { connection, modules, ...options }).close({ timeout: 0 });
      };

    it.each<[object, RegExp, unknown?]>([
      [{}, /the queue's name/, 1],
      [{}, /empty or has a colon/, 'a:b'],
      [{ modules: undefined }, /modules: /],
      [{ modules: { math: Math } }, /modules.math to be a portableModule/],
      [{ onError: 1 }, /onError/],
      [{ threads: 1 }, /threads/],
    ])('%j, with %s', (options, message, name) => {
      for (const Class of [QueueScheduler, QueueWorker]) expect(construct(Class, options, name)).toThrow(message);
    });

    it.each([{ connection: undefined }, { jobOptions: 1 }, { jobOptions: { jobId: 'a' } }, { stopTimeout: -1 }])(
      '%j of a scheduler',
      (options) => {
        expect(construct(QueueScheduler, options)).toThrow(new RegExp(`^QueueScheduler: .*${Object.keys(options)[0]}`));
      },
    );

    it.each([
      [{ concurrency: 0 }, /^QueueWorker: .*concurrency/],
      [{ pool: {} }, /^QueueWorker: .*scheduler/],
      [{ workerOptions: 1 }, /^QueueWorker: .*workerOptions/],
    ])('%j of a worker', (options, message) => {
      expect(construct(QueueWorker, options)).toThrow(message);
    });
  });
});
