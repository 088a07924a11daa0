// A scope's signal, and the runs that join through it.
import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { Channel, ClosedError, createQuery, ensure, fromPromise, just, justError, justFrom, never, on } from 'senders';
import { readEnv, run, sleep, StoppedError, syncWait, then, timeout, TimeoutError, unstoppable } from 'senders';
import { whenAll, withScope, writeEnv } from 'senders';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { error, fail, manualSender, observe, settle, stopped, value } from '../support/observe.js';
import { until } from '../support/until.js';

const [boom, later] = [new Error('boom'), new Error('later')];
const tenant = createQuery('tenant', 'nobody');
const aborted = (signal) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

/** Starts a scope whose body waits until the test calls `end`, with a value or with a promise. */
function openScope(env?) {
  let scope, end;
  const body = (given) => ((scope = given), new Promise((resolve) => (end = resolve)));
  const whole = observe(withScope(body), env);
  return { ...whole, scope, end };
}

describe('the signal', () => {
  test('stays open while the body or spawned work is going, and aborts after them', async () => {
    const { scope, end, done } = openScope();
    const spawned = manualSender();
    const { signal } = scope;
    scope.spawn(spawned);
    end(1);
    await settle();
    expect(signal.aborted).toBe(false);
    spawned.receivers[0].setValue();
    expect([await done, signal.reason]).toEqual([value(1), expect.any(StoppedError)]);
  });

  test('has aborted if it is first read after the end', async () => {
    const scope = await run(withScope((given) => ({ given })));
    expect(scope.given.signal.aborted).toBe(true);
  });

  test('survives spreading', async () => {
    expect(await run(withScope((scope) => ({ ...scope }).signal === scope.signal))).toBe(true);
  });

  test.each([
    ['a stop', (_, stop) => stop('enough'), stopped, 'enough'],
    ['a failure', (scope) => scope.spawn(justError(boom)), error(boom), boom],
    ['requestStop', (scope) => scope.requestStop('enough'), stopped, 'enough'],
  ])('shows %s at once, and the rejection that it causes is no error', async (_, cause, outcome, reason) => {
    const { scope, end, stop, done, suppressed } = openScope();
    end(aborted(scope.signal));
    cause(scope, stop);
    expect(scope.signal.reason).toBe(reason);
    expect([await done, suppressed]).toEqual([outcome, []]);
  });

  test('does not hide another error that follows the stop', async () => {
    const { scope, end, stop, done } = openScope();
    end(aborted(scope.signal).catch(() => fail(boom)));
    stop();
    expect(await done).toEqual(error(boom));
  });

  test('that a body throws at once, in a scope that was stopped before its start, is the stop', async () => {
    const work = withScope(({ signal }) => signal.throwIfAborted());
    await expect(run(work, { signal: AbortSignal.abort('early') })).rejects.toBeInstanceOf(StoppedError);
  });
});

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

describe('another signal', () => {
  const asAcme = writeEnv(tenant, 'acme');

  test('from fromPromise passes on the environment, but nobody waits for the run', async () => {
    const [time, child] = [new VirtualTime(), manualSender()];
    const work = fromPromise(async (signal) => {
      await run(sleep(3_600_000), { signal });
      void run(child, { signal });
      return [await run(readEnv(tenant), { signal }), syncWait(readEnv(tenant), { signal })];
    });
    expect([await time.runAsync(asAcme(work)), time.now()]).toEqual([['acme', 'acme'], 3_600_000]);
    expect(child.receivers[0].env.stopToken.stopRequested).toBe(false);
  });

  test('from AbortSignal.any carries only the stop', async () => {
    const child = manualSender();
    const work = withScope(({ signal }) => {
      void run(child, { signal: AbortSignal.any([signal]) });
      return run(readEnv(tenant), { signal: AbortSignal.any([signal]) });
    });
    expect(await run(asAcme(work))).toBe('nobody');
    expect(child.receivers[0].env.stopToken.stopRequested).toBe(true);
  });

  test("from a stop token carries only the stop, since it serves requests that must not see each other's queries", async () => {
    const { signal } = new AbortController();
    const signalOf = readEnv(({ stopToken }) => stopToken.signal);
    const shared = await Promise.all([run(asAcme(signalOf), { signal }), run(signalOf, { signal })]);
    expect(shared[1]).toBe(shared[0]);
    expect(await run(readEnv(tenant), { signal: shared[1] })).toBe('nobody');
  });
});
