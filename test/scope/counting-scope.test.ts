import { AsyncLocalStorage } from 'node:async_hooks';
import { ClosedError, CountingScope, ensure, just, justError, justFrom, justStopped, letValue, never } from 'senders';
import { on, sleep, syncWait, then } from 'senders';
import { describe, expect, test, vi } from 'vitest';
import { error, fail, hasListeners, manualClock, manualScheduler, manualSender } from '../support/observe.js';
import { observe, settle, stopped, value } from '../support/observe.js';

const boom = new Error('boom');

function setUp() {
  const errors = [];
  return { errors, scope: new CountingScope({ onError: (error) => errors.push(error) }), work: manualSender() };
}

test.each(['spawn', 'spawnFuture', 'associate'])('%s is counted to its end, and hears the stop', (method) => {
  const { scope, work } = setUp();
  const made = scope[method](work);
  if (method === 'associate') observe(made);
  const joins = [observe(scope.join()), observe(scope.join())];
  joins[0].stop();
  const [receiver] = work.receivers;
  expect(receiver.env.stopToken.stopRequested).toBe(false);
  scope.requestStop('enough');
  expect(receiver.env.stopToken.reason).toBe('enough');
  expect(joins.flatMap(({ outcomes }) => outcomes)).toEqual([]);
  receiver.setStopped();
  expect(joins.flatMap(({ outcomes }) => outcomes)).toEqual([value(), value()]);
});

test.each([(scope) => scope.close(), (scope) => observe(scope.join())])(
  '%#: closed or joined, it starts nothing',
  (end) => {
    const { scope, work } = setUp();
    const associated = scope.associate(work);
    end(scope);
    expect(() => scope.spawn(work)).toThrow(ClosedError);
    expect([...observe(scope.spawnFuture(work)).outcomes, ...observe(associated).outcomes]).toEqual([stopped, stopped]);
    expect(work.receivers).toEqual([]);
  },
);

test('a join takes in work that comes meanwhile', () => {
  const { scope, work } = setUp();
  scope.spawn(work);
  const join = observe(scope.join());
  scope.spawn(work);
  work.receivers[0].setValue();
  expect(join.outcomes).toEqual([]);
  work.receivers[1].setValue();
  expect(join.outcomes).toEqual([value()]);
});

test('a join ends on the scheduler where it began', () => {
  const { scope, work } = setUp();
  const scheduler = manualScheduler();
  const seen = [];
  scope.spawn(work);
  observe(on(scheduler, scope.join().pipe(then(() => seen.push(scheduler.isRunning)))));
  scheduler.drain();
  work.receivers[0].setValue();
  scheduler.drain();
  expect(seen).toEqual([true]);
});

test('a stop reaches later work too, and does not close', () => {
  const { scope } = setUp();
  const cleanup = vi.fn();
  scope.requestStop();
  scope.spawn(never().pipe(ensure(cleanup)));
  expect(cleanup.mock.calls).toEqual([[stopped]]);
});

test("a failure goes to onError in its spawner's context, and stops nothing", () => {
  const storage = new AsyncLocalStorage();
  const seen = [];
  const scope = new CountingScope({ onError: (error) => seen.push(error, storage.getStore()) });
  const work = manualSender();
  storage.run('spawner', () => [work, work, justStopped()].forEach((sender) => scope.spawn(sender)));
  storage.run('other', () => work.receivers[0].setError(boom));
  storage.disable();
  expect(seen).toEqual([boom, 'spawner']);
  expect(work.receivers[1].env.stopToken.stopRequested).toBe(false);
});

test("with no onError, or one that throws, errors go to the spawner's onSuppressed", () => {
  const second = new Error('from onError');
  const suppressedBy = (onError) =>
    observe(justFrom(() => new CountingScope({ onError }).spawn(justError(boom)))).suppressed;
  expect([undefined, fail, () => fail(second)].map(suppressedBy)).toEqual([[[boom]], [[boom]], [[boom, second]]]);
});

test("work takes its spawner's clock but not its stop", () => {
  const { scope } = setUp();
  const clock = manualClock();
  observe(justFrom(() => scope.spawn(sleep(7))).pipe(letValue(never)), { clock }).stop();
  expect([...clock.timers]).toMatchObject([{ delay: 7 }]);
});

test('work that spawns its successor keeps a flat stack, and syncWait can join it', () => {
  const { scope, errors } = setUp();
  let left = 100_000;
  const link = justFrom(() => void (--left > 0 && scope.spawn(link)));
  scope.spawn(sleep(1).pipe(letValue(() => link)));
  syncWait(scope.join());
  expect([left, errors]).toEqual([0, []]);
});

test('associate is lazy, hears its own stop, and keeps its error from onError', () => {
  const { scope, errors, work } = setUp();
  const associated = scope.associate(work);
  expect(work.receivers).toEqual([]);
  const runs = [observe(associated), observe(associated)];
  runs[0].stop();
  expect(work.receivers.map(({ env }) => env.stopToken.stopRequested)).toEqual([true, false]);
  work.receivers[1].setError(boom);
  expect([runs[1].outcomes, errors, hasListeners(runs[1].token)]).toEqual([[error(boom)], [], false]);
});

test('wrong arguments are refused, and not counted', () => {
  const { scope } = setUp();
  for (const method of ['spawn', 'spawnFuture', 'associate']) {
    expect(() => scope[method](Promise.resolve())).toThrow(`${method}: expected a sender, but got a promise`);
  }
  expect(() => new CountingScope({ onError: 1 as never })).toThrow('onError to be a function');
  expect(observe(scope.join()).outcomes).toEqual([value()]);
});

describe('spawnFuture', () => {
  test.each([
    ['setValue', value(boom)],
    ['setError', error(boom)],
    ['setStopped', stopped],
  ])('runs once, and gives %s to early and late consumers', async (signal, outcome) => {
    const { scope, errors, work } = setUp();
    const future = scope.spawnFuture(work);
    const early = observe(future);
    work.receivers[0][signal](boom);
    observe(scope.join());
    expect([...early.outcomes, ...observe(future).outcomes]).toEqual([outcome, outcome]);
    await settle();
    expect([work.receivers.length, errors]).toEqual([1, []]);
  });

  test('the last consumer to leave stops the work, whose error then goes to onError', () => {
    const { scope, errors, work } = setUp();
    const future = scope.spawnFuture(work);
    const consumers = [observe(future), observe(future)];
    const { stopToken } = work.receivers[0].env;
    consumers[0].stop('first');
    expect(stopToken.stopRequested).toBe(false);
    consumers[1].stop('last');
    const join = observe(scope.join());
    expect([stopToken.reason, consumers[1].outcomes, join.outcomes]).toEqual(['last', [stopped], []]);
    work.receivers[0].setError(boom);
    expect([errors, join.outcomes]).toEqual([[boom], [value()]]);
  });

  test('only an error that nobody consumed is reported, once, after the join', async () => {
    const { scope, errors } = setUp();
    scope.spawnFuture(justError(boom));
    scope.spawnFuture(just());
    const consumed = scope.spawnFuture(justError('consumed'));
    observe(scope.join());
    observe(scope.join().pipe(letValue(() => consumed)));
    await settle();
    expect(errors).toEqual([boom]);
  });
});
