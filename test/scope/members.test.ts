// Daemons, resources, and functions in place of senders.
import { ClosedError, CountingScope, ensure, fromPromise, just, justError, Mutex, never, run, RwLock } from 'senders';
import { Semaphore, sleep, syncWait, unstoppable, withScope } from 'senders';
import { forEach, from } from 'senders/sequence';
import { CircuitBreaker, Limiter } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { error, fail, manualSender, observe, settle, stopped, value } from '../support/observe.js';

const [boom, later] = [new Error('boom'), new Error('later')];
const DAEMON = { daemon: true };

/** Work that lasts until it is stopped, and then takes `ms` to end. */
const lingering = (log, name, ms = 1) =>
  never().pipe(
    ensure(() => log.push(`${name} stopped`)),
    ensure(() => sleep(ms)),
    ensure(() => log.push(`${name} ended`)),
  );

test.each([
  ['gives a value', () => 1, value(1)],
  ['fails', () => fail(boom), error(boom)],
  ['is stopped', (stop) => (stop(), never()), stopped],
])('when the body %s, runs end, then daemons, then resources, newest first', async (_, finish, outcome) => {
  const [time, log] = [new VirtualTime(), []];
  const release = (name, given) => sleep(1).pipe(ensure(() => log.push([name, given])));
  const body = async ({ run, spawn, acquire }) => {
    spawn(lingering(log, 'daemon'), DAEMON);
    for (const name of ['older', 'newer']) await run(acquire(just(name), release));
    void run(lingering(log, 'run', 10));
    return finish(whole.stop);
  };
  const whole = observe(withScope(body), { clock: time.clock });
  await time.advanceAsync(100);
  expect([whole.outcomes, whole.suppressed]).toEqual([[outcome], []]);
  expect(log).toEqual([
    ...['run stopped', 'run ended', 'daemon stopped', 'daemon ended'],
    ['newer', outcome],
    ['older', outcome],
  ]);
});

describe('a daemon', () => {
  test('outlasts spawned work, under syncWait too', () => {
    const log = [];
    const work = withScope(({ spawn }) => {
      spawn(lingering(log, 'daemon'), DAEMON);
      spawn(sleep(5).pipe(ensure(() => log.push('work'))), { daemon: false });
    });
    new VirtualTime().run(work);
    expect(log).toEqual(['work', 'daemon stopped', 'daemon ended']);
  });

  test.each([
    ['while the rest runs', justError(boom), never()],
    ['as it ends', never().pipe(ensure(() => fail(boom))), just(1)],
  ])('that fails %s fails the scope', (_, daemon, body) => {
    expect(observe(withScope(({ spawn }) => (spawn(daemon, DAEMON), body))).outcomes).toEqual([error(boom)]);
  });

  test("may use its own scope's run, or that of the scope around it", async () => {
    const work = withScope(async ({ spawn, run }) => {
      spawn((own) => own.run(never()), DAEMON);
      spawn(() => run(never()), DAEMON);
      return 1;
    });
    const { done, suppressed } = observe(work);
    expect([await done, suppressed]).toEqual([value(1), []]);
  });

  test('that retries the runs of the scope around it is still stopped', async () => {
    const work = withScope(async ({ spawn, run }) => {
      const retrying = async ({ signal }) => {
        while (!signal.aborted) await run(never()).catch(() => {});
      };
      spawn(retrying, DAEMON);
      return 1;
    });
    expect(await run(work)).toBe(1);
  });

  test('is refused by a CountingScope', () => {
    expect(() => new CountingScope().spawn(never(), DAEMON)).toThrow('only withScope has daemons');
  });

  test('hears requestStop at once, whenever it was spawned', () => {
    const daemon = manualSender();
    observe(
      withScope(({ spawn, requestStop }) => {
        spawn(daemon, DAEMON);
        requestStop();
        spawn(daemon, DAEMON);
        return never();
      }),
    );
    expect(daemon.receivers.map(({ env }) => env.stopToken.stopRequested)).toEqual([true, true]);
  });

  test('is refused by a scope that has ended, and so are wrong options', () => {
    const { spawn } = syncWait(withScope((scope) => scope));
    expect(() => spawn(just(), DAEMON)).toThrow(ClosedError);
    expect(() => spawn(just(), true)).toThrow('spawn: expected options, such as { daemon: true }');
    expect(() => spawn(just(), { demon: true })).toThrow('no option "demon"');
    expect(() => spawn(just(), { daemon: 'no' })).toThrow('daemon to be true or false');
  });
});

test('spawn is still a callback for forEach', () => {
  const work = manualSender();
  observe(
    withScope(({ spawn }) => {
      for (const collection of [[work], new Set([work]), new Map([['key', work]])]) collection.forEach(spawn);
      spawn(work, 'an event');
      return from([work]).pipe(forEach(spawn));
    }),
  );
  expect(work.receivers).toHaveLength(5);
});

describe('acquire', () => {
  test('releases what arrives after whoever asked has been stopped and has left', async () => {
    const [released, opening] = [[], manualSender()];
    const whole = observe(
      withScope(({ acquire }) => {
        observe(acquire(opening, (resource) => released.push(resource))).stop();
      }),
    );
    await settle();
    expect(whole.outcomes).toEqual([]);
    opening.receivers[0].setValue('socket');
    expect([await whole.done, released]).toEqual([value(), ['socket']]);
  });

  test("passes the scope's stop to the work, whoever runs it, and releases nothing that it did not get", () => {
    let asking;
    const whole = observe(withScope(({ acquire }) => void (asking = observe(acquire(never(), fail)))));
    expect([whole.outcomes, asking.outcomes]).toEqual([[value()], [stopped]]);
  });

  test('takes a function, which gets no scope, and works from spawned work', async () => {
    const released = [];
    const connect = (...given) => ({ connect: fail, given });
    const work = withScope(({ acquire, spawn }) => spawn(acquire(connect, (client) => released.push(client))));
    await run(work);
    expect(released).toEqual([{ connect: fail, given: [] }]);
  });

  test('runs every release, shielded, and loses none of their errors', async () => {
    const log = [];
    const work = withScope(async ({ acquire, run }) => {
      await run(acquire(just(), () => fromPromise(async () => log.push('oldest'))));
      for (const each of [later, boom]) await run(acquire(just(each), fail));
      await run(never());
    });
    const whole = observe(work);
    await settle();
    whole.stop();
    expect([await whole.done, whole.suppressed, log]).toEqual([error(boom), [[later]], ['oldest']]);
  });

  test('starts nothing once the scope has ended, and checks its arguments', () => {
    const { acquire } = syncWait(withScope((scope) => scope));
    const opening = manualSender();
    expect(observe(acquire(opening, fail)).outcomes).toEqual([error(expect.any(ClosedError))]);
    expect(opening.receivers).toEqual([]);
    expect(() => acquire(just())).toThrow('acquire: expected release to be a function');
    expect(() => acquire(Promise.resolve(), fail)).toThrow('acquire: expected a sender, but got a promise');
  });
});

const inScope = (method) => (body) => withScope((scope) => scope[method](body));
describe.each([
  ['Mutex.withLock', (body) => new Mutex().withLock(body)],
  ['Semaphore.withPermit', (body) => new Semaphore(1).withPermit(body)],
  ['RwLock.withRead', (body) => new RwLock().withRead(body)],
  ['RwLock.withWrite', (body) => new RwLock().withWrite(body)],
  ['Limiter.withPermit', (body) => new Limiter().withPermit(body, { priority: 1 })],
  ['CircuitBreaker.guard', (body) => new CircuitBreaker({ failures: 1, resetAfter: 1 }).guard(body)],
  ['CountingScope.associate', (body) => new CountingScope().associate(body)],
  ['associate', inScope('associate')],
  ['spawnFuture', inScope('spawnFuture')],
])('a function given to %s', (_, take) => {
  test('is the body of a scope of its own', async () => {
    const child = manualSender();
    const whole = observe(take(async ({ run }) => (void run(child), 1)));
    await settle();
    expect([whole.outcomes, child.receivers[0].env.stopToken.stopRequested]).toEqual([[], true]);
    child.receivers[0].setStopped();
    expect(await whole.done).toEqual(value(1));
  });

  test('hears a stop through its signal', async () => {
    const whole = observe(take(({ signal }) => run(never(), { signal })));
    await settle();
    whole.stop();
    expect(await whole.done).toEqual(stopped);
  });
});

test('a lock is held until what its function left behind has ended', async () => {
  const [mutex, child] = [new Mutex(), manualSender()];
  const { done } = observe(mutex.withLock(async ({ run }) => void run(unstoppable()(child))));
  await settle();
  expect(mutex.isLocked).toBe(true);
  child.receivers[0].setValue();
  expect([await done, mutex.isLocked]).toEqual([value(), false]);
});

test('a CountingScope stops and waits for a function that it has spawned', async () => {
  const [scope, log] = [new CountingScope({ onError: fail }), []];
  scope.spawn(({ run }) => run(never()).finally(() => log.push('ended')));
  scope.requestStop();
  await run(scope.join());
  expect(log).toEqual(['ended']);
});
