import { EventEmitter, getEventListeners } from 'node:events';
import { setTimeout as wait } from 'node:timers/promises';
import { create, currentStopToken, fromPromise, mapConcurrent, never, run, stopWhen } from 'senders';
import { emit, from, generate, takeUntil, toArray } from 'senders/sequence';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { range } from '../sequence/support.js';
import { error, fail, observe, settle, stopped, value } from '../support/observe.js';

const named = (fields) => Object.assign(new Error('gave up'), fields);
const causedBy = (cause) => new Error('could not load', { cause });
const unrelated = new Error('the disk is full');
class APIUserAbortError extends Error {}

const apis = {
  fromPromise: (answer) =>
    fromPromise((signal) => new Promise((_, reject) => (signal.onabort = () => reject(answer(signal.reason))))),
  create: (answer) =>
    create(({ env: { stopToken }, setError }) => {
      stopToken.signal.addEventListener('abort', () => setError(answer(stopToken.signal.reason)));
    }),
  'an async generator': (answer) =>
    from(async function* () {
      const { signal } = currentStopToken();
      yield await new Promise((_, reject) => (signal.onabort = () => reject(answer(signal.reason))));
    }).pipe(toArray()),
};

describe.each(Object.entries(apis))('when %s answers a stop', (_, make) => {
  async function outcomesOf(answer) {
    const runs = [undefined, 'SIGINT', new Error('a sibling failed')].map((reason) => {
      const running = observe(make(answer));
      running.stop(reason);
      return running.done;
    });
    return Promise.all(runs);
  }

  test.each(
    Object.entries({
      'the reason': (reason) => reason,
      'an AbortError': () => new DOMException('gave up', 'AbortError'),
      "Node's code": () => named({ code: 'ABORT_ERR' }),
      "axios's code": () => named({ code: 'ERR_CANCELED' }),
      'a class named for it': () => new APIUserAbortError(),
      'an error caused by the reason': causedBy,
      'that, wrapped again': (reason) => causedBy(causedBy(reason)),
      'an aggregate of aborts': (reason) => new AggregateError([reason, causedBy(reason)]),
    }),
  )('with %s, that is the stop', async (_, answer) => {
    expect(await outcomesOf(answer)).toEqual([stopped, stopped, stopped]);
  });

  const ring = causedBy(undefined);
  ring.cause = ring;
  test.each(
    Object.entries({
      'an unrelated error': () => unrelated,
      'an error with another cause': () => causedBy(unrelated),
      'an aggregate that holds a failure': (reason) => new AggregateError([reason, unrelated]),
      'an empty aggregate': () => new AggregateError([]),
      'a ring of causes': () => ring,
      'an error whose cause cannot be read': () => Object.defineProperty(new Error(), 'cause', { get: () => fail(1) }),
      undefined: () => undefined,
    }),
  )('with %s, that stays a failure', async (_, answer) => {
    expect((await outcomesOf(answer)).map(({ kind }) => kind)).toEqual(['error', 'error', 'error']);
  });
});

test("an async start of create may reject with the stop's own error", async () => {
  const running = observe(
    create(async ({ env: { stopToken }, setStopped }) => {
      stopToken.onStop(setStopped);
      await wait(60_000, 0, { signal: stopToken.signal });
    }),
  );
  running.stop();
  await settle();
  expect([running.outcomes, running.suppressed]).toEqual([[stopped], []]);
});

test('an abort that we did not ask for is a failure', async () => {
  const canceled = named({ code: 'ERR_CANCELED' });
  expect(await observe(fromPromise(() => Promise.reject(canceled))).done).toEqual(error(canceled));
  expect(await observe(create((receiver) => receiver.setError(canceled))).done).toEqual(error(canceled));
});

describe.each(['Node', 'a browser'])('in %s', (host) => {
  test.each(
    Object.entries({
      run: (signal) => run(never(), { signal }).catch(({ name }) => name === 'AbortError'),
      stopWhen: async (signal) => (await observe(never().pipe(stopWhen(signal))).done) === stopped,
    }),
  )('%s hears an abort despite stopImmediatePropagation', async (_, start) => {
    const controller = new AbortController();
    controller.signal.addEventListener('abort', (event) => event.stopImmediatePropagation());
    const lookUp = vi.spyOn(process, 'getBuiltinModule');
    if (host !== 'Node') lookUp.mockReturnValue(undefined);
    const ended = start(controller.signal);
    lookUp.mockRestore();
    controller.abort();
    expect(await ended).toBe(true);
    expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  });
});

test('any number of children may listen to a signal of ours', async () => {
  const warnings = [];
  const note = (warning) => warnings.push(warning);
  process.on('warning', note);
  onTestFinished(() => void process.off('warning', note));
  const crowd = (signal) => Promise.all(range(EventEmitter.defaultMaxListeners * 3).map(() => wait(1, 0, { signal })));
  await run(mapConcurrent(range(30), () => wait(1, 0, { signal: currentStopToken().signal })));
  await run(fromPromise((signal) => crowd(signal)));
  await crowd(currentStopToken().signal);
  await settle();
  expect([warnings, EventEmitter.defaultMaxListeners]).toEqual([[], 10]);
});

test.each(
  Object.entries({
    generate: (start) =>
      generate(function* () {
        yield* emit(start());
      }),
    'an iterable': (start) => from({ [Symbol.iterator]: () => [start()].values() }),
    'an async iterable': (start) => from({ [Symbol.asyncIterator]: () => (start(), { next: async () => ({}) }) }),
    'a factory': (start) => from(() => [start()]),
  }),
)('takeUntil an aborted signal does not start %s', async (_, make) => {
  const start = vi.fn();
  expect(await observe(make(start).pipe(takeUntil(AbortSignal.abort()), toArray())).done).toEqual(value([]));
  expect(start).not.toHaveBeenCalled();
});
