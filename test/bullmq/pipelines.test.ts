// Swapping the scheduler is the only change a user makes, so one list of pipelines runs on all of them.
import { threadId } from 'node:worker_threads';
import {
  bulk,
  bulkChunked,
  continuesOn,
  defer,
  just,
  justError,
  justFrom,
  justStopped,
  letError,
  letStopped,
  letValue,
  microtaskScheduler,
  NotPortableError,
  on,
  retry,
  run,
  StoppedError,
  tap,
  task,
  then,
  timeout,
  TimeoutError,
  uponError,
  uponStopped,
  whenAll,
  type Scheduler,
  type Sender,
} from 'senders';
import { ProcessPool } from 'senders/process';
import { remoteHandler, remoteScheduler } from 'senders/remote';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { overHttp } from '../remote/http.js';
import { usePool } from '../support/pools.js';
import { describeWithRedis, modules, steps, thrownBy, useRigs } from './rig.js';

const { pool } = usePool();

function pipelines(name: string, scheduler: () => Scheduler<unknown>, isOnThisThread: boolean) {
  const here = `${process.pid} ${threadId}`;
  const there = (sender) => on(scheduler(), sender as Sender<unknown, unknown>);
  const boom = () => justError(new Error('boom'));

  it.each<[string, unknown, unknown]>([
    ['then', just(1).pipe(then(steps.double), then(steps.doubleLater)), 4],
    ['tap', just(1).pipe(tap(steps.double)), 1],
    ['uponError', boom().pipe(then(steps.seven), uponError(steps.messageOf)), 'boom'],
    ['uponError after a throw', just(new Error('x')).pipe(then(steps.raise), uponError(steps.messageOf)), 'x'],
    ['uponStopped', justStopped().pipe(uponStopped(steps.seven)), 7],
    [
      'handlers with nothing to handle',
      just(1).pipe(then(steps.double), uponError(steps.seven), uponStopped(steps.seven)),
      2,
    ],
    ['letValue', just(4).pipe(letValue(steps.doubleAsSender)), 8],
    ['letError', boom().pipe(letError(steps.justMessage)), 'boom'],
    [
      'letError by class',
      just(new RangeError('r')).pipe(
        then(steps.raise),
        letError(TypeError, steps.justSeven),
        letError(RangeError, steps.justMessage),
      ),
      'r',
    ],
    ['letStopped', defer(steps.stop).pipe(letStopped(steps.justSeven)), 7],
    ['justFrom', justFrom(steps.seven), 7],
    ['defer', defer(steps.justSeven), 7],
    ['task', task(steps.sum), 5],
    ['whenAll', whenAll(justFrom(steps.seven), just(1).pipe(then(steps.double))), [7, 2]],
    ['a timeout that is met', justFrom(steps.seven).pipe(timeout(20_000)), 7],
    ['retry', just(name).pipe(then(steps.failUntilThird), retry({ attempts: 3 })), 3],
    ['bulk of nothing', just({ out: [] }).pipe(bulk(0, steps.square)), { out: [] }],
  ])('%s', async (_, sender, expected) => {
    expect(await run(there(sender))).toEqual(expected);
  });

  it('runs callbacks there, and later ones back here', async () => {
    const sender = just().pipe(
      continuesOn(scheduler()),
      then(steps.whereAmI),
      continuesOn(microtaskScheduler),
      then((where) => where === here),
    );
    expect(await run(sender)).toBe(isOnThisThread);
  });

  it("bulk and bulkChunked write to the caller's arrays and pass the value on", async () => {
    const value = { out: new Int32Array(4) };
    expect(await run(there(just(value).pipe(bulk(4, steps.square))))).toBe(value);
    expect([...value.out]).toEqual([0, 1, 4, 9]);
    await run(there(just(value.out.subarray(1)).pipe(bulkChunked(2, steps.fill))));
    expect([...value.out]).toEqual([0, 9, 9, 9]);
  });

  it('ends with an error or a stop', async () => {
    const error = await thrownBy(there(just(new RangeError('no')).pipe(tap(steps.raise), then(steps.seven))));
    expect(error).toEqual(new RangeError('no'));
    expect(await thrownBy(there(defer(steps.stop)))).toBeInstanceOf(StoppedError);
  });

  it('times out', async () => {
    expect(await thrownBy(there(defer(steps.hang).pipe(timeout(30))))).toBeInstanceOf(TimeoutError);
  });

  it('stops the rest of a whenAll when one fails', async () => {
    // The failure comes first, because the hang would hold the pool's only thread.
    expect(await thrownBy(there(whenAll(just('no').pipe(then(steps.raise)), defer(steps.hang))))).toBe('no');
  });

  it("hands suppressed errors to the caller's onSuppressed", async () => {
    const calls: unknown[][] = [];
    const error = await thrownBy(there(defer(steps.failTwice)), { onSuppressed: (errors) => calls.push(errors) });
    expect([error, calls]).toEqual([new Error('first'), [[new TypeError('second')]]]);
  });

  if (name === 'microtask') return;

  it('refuses a closure, and a bulk step whose writes would be lost', async () => {
    expect(await thrownBy(there(justFrom(() => 1)))).toBeInstanceOf(NotPortableError);
    expect(await thrownBy(there(just({ out: [0, 0] }).pipe(bulk(2, steps.square))))).toBeInstanceOf(NotPortableError);
  });
}

describe('on the microtask scheduler', () => pipelines('microtask', () => microtaskScheduler, true));
describe('on the pool', () => pipelines('pool', () => pool, false));

describe('on a process pool', () => {
  const processes = new ProcessPool({ processes: 1 });
  afterAll(() => processes.close());
  pipelines('processes', () => processes, false);

  describe('behind a handler', () => {
    const scheduler = remoteScheduler({ modules, send: remoteHandler({ modules, pool: processes }) });
    pipelines('handler', () => scheduler, false);
  });
});

describe.each([
  ['a plain handler', undefined],
  ['a handler with a pool', pool],
])('over HTTP, with %s', (name, pool) => {
  let scheduler: Scheduler<unknown>;
  beforeAll(async () => {
    const server = await overHttp({ modules, pool });
    scheduler = server.scheduler;
    return server.close;
  });
  pipelines(name, () => scheduler, pool === undefined);
});

describeWithRedis('through a queue', () => {
  const newRig = useRigs();

  describe.each([
    ['a plain worker', undefined],
    ['a worker with a pool', pool],
  ])('with %s', (name, pool) => {
    let scheduler: Scheduler<unknown>;
    beforeAll(() => {
      const made = newRig('suite').withScheduler();
      made.worker({ pool, concurrency: 2 });
      scheduler = made.scheduler;
    });
    pipelines(name, () => scheduler, pool === undefined);

    it('bulk writes to the members of an instance with a tag of its own', async () => {
      const value = { out: new Int32Array(3), [Symbol.toStringTag]: 'Image' };
      await run(on(scheduler, just(value).pipe(bulk(3, steps.square))));
      expect([...value.out]).toEqual([0, 1, 4]);
    });

    it('makes one job of consecutive steps', async () => {
      const { scheduler, queue, worker } = newRig().withScheduler({ jobOptions: { removeOnComplete: false } });
      worker({ pool });
      const sender = just(1).pipe(
        then(steps.double),
        tap(steps.seven),
        uponError(steps.seven),
        letValue(steps.doubleAsSender),
      );
      expect(await run(on(scheduler, sender))).toBe(4);
      const jobs = await queue.getJobs();
      expect(jobs.map(({ data }) => data.steps.map((step) => step.as))).toEqual([['then', 'tap', 'then', 'let']]);
    });
  });
});
