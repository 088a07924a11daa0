import { bracket, create, currentStopToken, inlineScheduler, justError, justFrom, never, sleep } from 'senders';
import { whenAll, whenAllSettled } from 'senders';
import { expect, test, vi } from 'vitest';
import { conformance } from '../support/conformance.js';
import { error, fail, manualClock, observe, settle, stopped, stoppedSource, value } from '../support/observe.js';

conformance('create', { make: (source) => create((receiver) => source.connect(receiver).start()) });

test('the environment is complete, whatever the outer receiver gave', () => {
  let env;
  const receiver = { setValue: fail, setError: fail, setStopped: fail };
  create((inner) => void (env = inner.env))
    .connect(receiver)
    .start();
  expect(env.stopToken.stopRequested).toBe(false);
  expect(env.clock.now()).toBeCloseTo(Date.now(), -4);
  expect([env.scheduler.schedule, env.onSuppressed]).toEqual([expect.any(Function), expect.any(Function)]);

  const given = { scheduler: inlineScheduler, clock: manualClock() };
  const { token } = observe(
    create((inner) => void (env = inner.env)),
    given,
  );
  expect(env.stopToken).toBe(token);
  expect(env).toMatchObject(given);
});

test('only the first call counts, and the methods need no this', () => {
  const sender = create(({ setValue, setError, setStopped }) => void [setValue(1), setError(2), setStopped()]);
  expect(observe(sender).outcomes).toEqual([value(1)]);
});

test.each([
  ['throws', (start) => start],
  ['rejects', (start) => async (receiver) => start(receiver)],
])('a start that %s fails the operation, or is suppressed if that has ended', async (_, wrap) => {
  const early = observe(create(wrap(() => fail('early'))));
  const late = observe(create(wrap((receiver) => (receiver.setValue(1), fail('late')))));
  await settle();
  expect([early.outcomes, early.suppressed]).toEqual([[error('early')], []]);
  expect([late.outcomes, late.suppressed]).toEqual([[value(1)], [['late']]]);
});

test('onStop runs once on a stop, and a call that it provokes is ignored', () => {
  const onStop = vi.fn((receiver) => receiver.setError('destroyed'));
  const run = observe(create((receiver) => () => onStop(receiver)));
  run.stop();
  expect(onStop).toHaveBeenCalledOnce();
  expect(run.outcomes).toEqual([stopped]);
});

test('under an earlier stop it starts and is then stopped, unless it completed inline', () => {
  const onStop = vi.fn();
  expect(
    observe(
      create((own) => (own.setValue(1), onStop)),
      {},
      stoppedSource(),
    ).outcomes,
  ).toEqual([value(1)]);
  expect(onStop).not.toHaveBeenCalled();
  expect(
    observe(
      create(() => onStop),
      {},
      stoppedSource(),
    ).outcomes,
  ).toEqual([stopped]);
  expect(onStop).toHaveBeenCalledOnce();
});

test('a sender that onStop returns is awaited, shielded from the stop', () => {
  const clock = manualClock();
  const run = observe(
    create(() => () => sleep(5)),
    { clock },
    stoppedSource(),
  );
  expect(run.outcomes).toEqual([]);
  [...clock.timers][0].fire();
  expect(run.outcomes).toEqual([stopped]);
});

test.each([
  ['throws', () => fail('failed')],
  ['rejects', async () => fail('failed')],
  ['returns a failing sender', () => justError('failed')],
])('an onStop that %s turns the stop into its error', async (_, onStop) => {
  expect(
    await observe(
      create(() => onStop),
      {},
      stoppedSource(),
    ).done,
  ).toEqual(error('failed'));
});

test('a bad argument is named', () => {
  expect(() => create()).toThrow('create: expected a function');
});

test('onStop is called at the moment of the stop, shielded, before any stopped work goes on', () => {
  const events = [];
  const waiting = create(() => () => void events.push(['told', currentStopToken().stopRequested]));
  const holding = bracket(
    justFrom(() => {}),
    never,
    () => void events.push(['released']),
  );
  const operation = observe(whenAll(holding, waiting));
  observe(justFrom(() => (operation.stop(), events.push(['stop returned']))));
  expect([events, operation.outcomes]).toEqual([[['told', false], ['stop returned'], ['released']], [stopped]]);
});

test('what is delivered after a stop, but before onStop, still counts', () => {
  let deliver;
  const first = create(() => () => deliver('slot'));
  const second = create(({ setValue }) => ((deliver = setValue), () => fail(new Error('told after its delivery'))));
  const operation = observe(whenAllSettled(first, second));
  operation.stop();
  expect(operation.outcomes).toEqual([value([stopped, value('slot')])]);
});
