// When a scope's signal aborts, and what other signals pass on to a `run`.
import { createQuery, fromPromise, justError, readEnv, run, sleep, StoppedError, syncWait } from 'senders';
import { withScope, writeEnv } from 'senders';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test } from 'vitest';
import { error, fail, manualSender, settle, stopped, value } from '../support/observe.js';
import { openScope } from './open-scope.js';

const boom = new Error('boom');
const tenant = createQuery('tenant', 'nobody');
const aborted = (signal) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));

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

  test.each([(scope) => ({ ...scope }), Object.create, (scope) => new Proxy(scope, {})])(
    'survives %s',
    async (copy) => {
      expect(await run(withScope((scope) => copy(scope).signal === scope.signal))).toBe(true);
    },
  );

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
