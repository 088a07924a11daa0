import { create, just, justError, justStopped, run, sleep, StoppedError, syncWait, then, whenAll } from 'senders';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fail, manualScheduler, relay } from '../support/observe.js';

describe.each([
  ['run', run],
  ['syncWait', async (sender, options?) => syncWait(sender, options)],
])('%s', (name, consume) => {
  const twoFailures = whenAll(justError('first'), justError('second'));

  test('gives the value, or throws the very error', async () => {
    const failure = new Error('failed');
    expect(await consume(relay(just(1)))).toBe(1);
    await expect(consume(justError(failure))).rejects.toBe(failure);
    await expect(consume(justError(undefined))).rejects.toBeUndefined();
  });

  test('throws StoppedError on a stop, with the reason as its cause', async () => {
    await expect(consume(justStopped())).rejects.toBeInstanceOf(StoppedError);
    const controller = new AbortController();
    const work = whenAll(sleep(1e9), sleep(0).pipe(then(() => controller.abort('enough'))));
    await expect(consume(work, controller)).rejects.toMatchObject({ name: 'AbortError', cause: 'enough' });
  });

  test('starts the sender under a signal that is already aborted', async () => {
    const signal = AbortSignal.abort('early');
    expect(await consume(just(1), { signal })).toBe(1);
    await expect(consume(sleep(1e9), { signal })).rejects.toMatchObject({ cause: 'early' });
  });

  test('the scheduler option sets the environment without a hop', async () => {
    const scheduler = manualScheduler();
    expect(
      await consume(
        create((own) => own.setValue(own.env.scheduler)),
        { scheduler },
      ),
    ).toBe(scheduler);
  });

  test('suppressed errors go to the handler, and to one warning if there is none or it throws', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const handler = vi.fn();
    for (const onSuppressed of [handler, undefined, () => fail('from the handler')]) {
      await expect(consume(twoFailures, { onSuppressed })).rejects.toBe('first');
    }
    expect(handler.mock.calls).toEqual([[['second']]]);
    const text = expect.stringContaining('onSuppressed');
    expect(warn.mock.calls).toEqual([
      [text, 'second'],
      [text, 'second', 'from the handler'],
    ]);
  });

  test.each([
    [Promise.resolve(), undefined, 'a sender, but got a promise'],
    [just(), 5, 'options, such as { signal }'],
    [just(), { signal: new AbortController() }, "an AbortSignal, but got an object. Pass the controller's signal."],
    [just(), { scheduler: {} }, 'a scheduler'],
    [just(), { onSuppressed: true }, 'onSuppressed to be a function'],
  ])('names bad argument %#', async (sender, options, message) => {
    await expect(consume(sender, options)).rejects.toThrow(`${name}: expected ${message}`);
  });
});

test('run starts inline', async () => {
  const callback = vi.fn();
  const result = run(just().pipe(then(callback)));
  expect(callback).toHaveBeenCalledOnce();
  await result;
});

test('one abort stops every run under the signal', async () => {
  const controller = new AbortController();
  const runs = [1, 2, 3].map(() => run(sleep(1e9), controller).catch((error) => error.cause));
  controller.abort('all');
  expect(await Promise.all(runs)).toEqual(['all', 'all', 'all']);
});
