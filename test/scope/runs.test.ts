// The runs that join a scope, through its `run` or its signal.
import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { Channel, ClosedError, createQuery, ensure, fromPromise, just, justError, justFrom, never, on } from 'senders';
import { readEnv, run, sleep, StoppedError, syncWait, then, timeout, TimeoutError, unstoppable } from 'senders';
import { whenAll, withScope, writeEnv } from 'senders';
import { VirtualTime } from 'senders/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { error, fail, manualSender, observe, settle, value } from '../support/observe.js';
import { until } from '../support/until.js';
import { openScope } from './open-scope.js';

const [boom, later] = [new Error('boom'), new Error('later')];
const tenant = createQuery('tenant', 'nobody');

describe.each([
  ['scope.run', (scope) => scope.run],
  ['run with the signal', (scope) => (sender, options?) => run(sender, { signal: scope.signal, ...options })],
])('%s', (_, runOf) => {
  test("has the scope's queries, clock and onSuppressed, after any number of awaits", async () => {
    const [time, suppressed] = [new VirtualTime(), []];
    const work = withScope(async (scope) => {
      await Promise.resolve();
      await runOf(scope)(whenAll(justError(boom), justError(later))).catch(() => {});
      await runOf(scope)(sleep(3_600_000));
      return runOf(scope)(readEnv(tenant));
    });
    const onSuppressed = (errors) => suppressed.push(errors);
    expect(await time.runAsync(work.pipe(writeEnv(tenant, 'acme')), { onSuppressed })).toBe('acme');
    expect([time.now(), suppressed]).toEqual([3_600_000, [[later]]]);
  });

  test('keeps the clock of the scheduler that the scope is on', async () => {
    const time = new VirtualTime();
    const result = run(
      on(
        time,
        withScope((scope) => runOf(scope)(sleep(3_600_000))),
      ),
    );
    await time.advanceAsync(3_600_000);
    expect(await result).toBeUndefined();
  });

  test('takes options of its own', async () => {
    const { scope, suppressed } = openScope();
    const own = [];
    const onSuppressed = (errors) => own.push(errors);
    await runOf(scope)(whenAll(justError(boom), justError(later)), { onSuppressed }).catch(() => {});
    expect([own, suppressed]).toEqual([[[later]], []]);
    await expect(runOf(scope)(just(), { typo: 1 })).rejects.toThrow('no option "typo"');
    await expect(runOf(scope)(1)).rejects.toThrow('run: expected a sender');
  });

  test('that is left behind is stopped and waited for, and its promise says so', async () => {
    const { scope, end, outcomes, done } = openScope();
    const child = manualSender();
    const promise = runOf(scope)(child);
    end(1);
    await settle();
    expect([outcomes, child.receivers[0].env.stopToken.stopRequested]).toEqual([[], true]);
    child.receivers[0].setStopped();
    expect(await done).toEqual(value(1));
    await settle();
    await expect(promise).rejects.toBeInstanceOf(StoppedError);
  });

  test('stops nothing by failing, and fails the scope at its end if nobody has awaited it', async () => {
    const { scope, end, done, suppressed } = openScope();
    runOf(scope)(justError(boom));
    runOf(scope)(justError(later));
    await settle();
    expect(scope.signal.aborted).toBe(false);
    end(1);
    expect([await done, suppressed]).toEqual([error(boom), [[later]]]);
  });

  test.each([
    ['await', async (promise) => void (await promise)],
    ['then', (promise) => promise.then(undefined, fail)],
    ['Promise.all', (promise) => Promise.all([promise])],
    ['Promise.race', (promise) => Promise.race([promise])],
    ['returning it', async (promise) => promise],
  ])('leaves its failure to whoever asks, however late, with %s', async (_, ask) => {
    const { scope, end, done, suppressed } = openScope();
    const promise = runOf(scope)(justError(boom));
    await settle();
    await expect(ask(promise)).rejects.toBe(boom);
    end(1);
    expect([await done, suppressed]).toEqual([value(1), []]);
  });

  test('is not awaited by being printed', async () => {
    const { scope, end, done } = openScope();
    expect(inspect(runOf(scope)(justError('boom')))).toContain('<rejected>');
    end(1);
    expect(await done).toEqual(error('boom'));
  });

  test('reports a late failure, though a Promise.all that has ended still holds it', async () => {
    const failsToClose = never().pipe(ensure(() => fail(later)));
    const body = (scope) => Promise.all([runOf(scope)(justError(boom)), runOf(scope)(failsToClose)]);
    const { done, suppressed } = observe(withScope(body));
    expect([await done, suppressed]).toEqual([error(boom), [[later]]]);
  });

  test('reports a late failure once, if the body passes it on', async () => {
    const { done, stop, suppressed } = observe(
      withScope((scope) => runOf(scope)(never().pipe(ensure(() => fail(boom))))),
    );
    stop();
    expect([await done, suppressed]).toEqual([error(boom), []]);
  });

  test('lets an async function that was left behind clean up inside the scope', async () => {
    const steps = [];
    async function helper(runInScope) {
      try {
        await runInScope(never());
      } finally {
        for (const step of ['roll back', 'close'])
          steps.push(
            await runInScope(
              sleep(1).pipe(
                then(() => step),
                unstoppable(),
              ),
            ),
          );
      }
    }
    const work = withScope((scope) => Promise.all([helper(runOf(scope)), Promise.reject(boom)]));
    await expect(new VirtualTime().runAsync(work)).rejects.toBe(boom);
    expect(steps).toEqual(['roll back', 'close']);
  });

  test('that is retried after the scope was closed still lets a timeout in', async () => {
    const retrying = withScope(async (scope) => {
      scope.close();
      while (!scope.signal.aborted) await runOf(scope)(just()).catch(() => {});
      return 'noticed';
    });
    expect(await run(retrying.pipe(timeout(1)))).toBe('noticed');
  });

  test('that is left behind costs no fake time', async () => {
    vi.useFakeTimers({ now: 0 });
    onTestFinished(() => void vi.useRealTimers());
    const racing = withScope((scope) => Promise.race([100, 500].map((ms) => runOf(scope)(sleep(ms)))));
    const result = run(racing.pipe(then(Date.now), timeout(1000)));
    await vi.advanceTimersByTimeAsync(2000);
    expect(await result).toBe(100);
  });

  test('starts nothing once the scope is closed or has ended', async () => {
    const [closed, ended, child] = [openScope(), openScope(), manualSender()];
    closed.scope.close();
    ended.end();
    await ended.done;
    for (const { scope } of [closed, ended]) await expect(runOf(scope)(child)).rejects.toBeInstanceOf(ClosedError);
    expect(child.receivers).toEqual([]);
  });

  test("starts in a copy of its caller's async context", async () => {
    const storage = new AsyncLocalStorage();
    const enter = justFrom(() => [storage.getStore(), storage.enterWith('child')][0]);
    const body = (scope) => storage.run('caller', async () => [await runOf(scope)(enter), storage.getStore()]);
    expect(await run(withScope(body))).toEqual(['caller', 'caller']);
    storage.disable();
  });

  test('in a loop that never really waits lets a timeout in, and loses no message', async () => {
    const channel = new Channel(1);
    let [sent, received] = [0, 0];
    const loop = withScope(async (scope) => {
      for (;;) {
        await runOf(scope)(channel.send(1));
        sent++;
        received += await runOf(scope)(channel.receive());
      }
    });
    await expect(run(loop.pipe(timeout(5)))).rejects.toBeInstanceOf(TimeoutError);
    expect(received + channel.size).toBe(sent);
    const spin = withScope(async (scope) => {
      while (!scope.signal.aborted) await runOf(scope)(just());
      return 'noticed';
    });
    expect(await run(spin.pipe(timeout(5)))).toBe('noticed');
  });

  test('under syncWait is driven, or refused if it needs a promise', () => {
    const leaving = (sender) => withScope((scope) => void runOf(scope)(sender.pipe(unstoppable())));
    expect(syncWait(leaving(sleep(1)))).toBeUndefined();
    expect(() => syncWait(leaving(fromPromise(async () => {})))).toThrow('met a promise');
  });

  test('keeps neither its value nor, once its promise is gone, more than the first failure', async () => {
    const { scope, end, done, suppressed } = openScope();
    const kept = new WeakRef(await runOf(scope)(justFrom(() => ({}))));
    for (const each of [boom, later]) runOf(scope)(justError(each));
    await until(() => (globalThis.gc(), kept.deref() === undefined && suppressed.length > 0));
    expect([kept.deref(), suppressed]).toEqual([undefined, [[later]]]);
    end();
    expect(await done).toEqual(error(boom));
  });
});

test('scope.run with another signal hears both', async () => {
  const { scope } = openScope();
  await expect(scope.run(never(), { signal: AbortSignal.abort() })).rejects.toBeInstanceOf(StoppedError);
  const { signal } = new AbortController();
  const promise = scope.run(never(), { signal });
  scope.requestStop();
  await expect(promise).rejects.toBeInstanceOf(StoppedError);
});

test("scope.run with a nested scope's signal joins that scope", async () => {
  const nested = (outer) => withScope(({ signal }) => ({ child: outer.run(never(), { signal }) }));
  const work = withScope(async (outer) => (await outer.run(nested(outer))).child.catch((thrown) => thrown));
  expect(await run(work)).toBeInstanceOf(StoppedError);
});
