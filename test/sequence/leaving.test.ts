// Every route out, for every kind of source.
import { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { Channel, fromPromise, never, run } from 'senders';
import { emit, first, forEach, from, generate, take, takeUntil, toArray, toReadableStream } from 'senders/sequence';
import { describe, expect, test } from 'vitest';
import { fail, observe, settle, stopped } from '../support/observe.js';
import { boom, failsAfter } from './support.js';

/** Each is endless. `close` takes a few turns, and `closeNow` none. */
const sources = {
  iterable: ({ closeNow }) =>
    from({ [Symbol.iterator]: () => ({ next: () => ({ value: 1 }), return: () => (closeNow(), {}) }) }),
  'async iterable': ({ close }) =>
    from({ [Symbol.asyncIterator]: () => ({ next: async () => ({ value: 1 }), return: close }) }),
  'Node stream': ({ close }) =>
    from(
      new Readable({
        objectMode: true,
        read() {
          this.push(1);
        },
        destroy: (error, done) => void close().then(() => done(error), done),
      }),
    ),
  'web stream': ({ close }) => from(new ReadableStream({ pull: (controller) => controller.enqueue(1), cancel: close })),
  generate: ({ close }) =>
    generate(function* () {
      try {
        for (;;) yield* emit(1);
      } finally {
        yield* fromPromise(close);
      }
    }),
};

async function stopAfterSettling(sender) {
  const running = observe(sender);
  await settle();
  running.stop();
  expect(await running.done).toEqual(stopped);
  expect(running.suppressed).toEqual([]);
}

const routes = {
  take: (source) => run(source.pipe(take(2), toArray())),
  first: (source) => run(source.pipe(first())),
  takeUntil(source, abort = new AbortController()) {
    return run(
      source.pipe(
        takeUntil(abort.signal),
        forEach(() => abort.abort()),
      ),
    );
  },
  error: (source) => expect(run(source.pipe(forEach(() => fail(boom))))).rejects.toBe(boom),
  stop: (source) => stopAfterSettling(source.pipe(forEach(() => never()))),
  async break(source) {
    for await (const item of source) if (item === 1) break;
  },
  async return(source) {
    for await (const item of source) return item;
  },
  async cancel(source) {
    const reader = toReadableStream(source).getReader();
    await reader.read();
    await reader.cancel();
  },
};

function closer() {
  const log = [];
  const closeNow = () => void log.push('closing', 'closed');
  const close = async () => void (log.push('closing'), await turn(), await turn(), log.push('closed'));
  return { log, close, closeNow };
}

describe.each(Object.keys(sources))('%s', (kind) => {
  test.each(Object.keys(routes))('is closed once, and awaited, after %s', async (route) => {
    const closing = closer();
    await routes[route](sources[kind](closing));
    closing.log.push('left');
    await settle();
    expect(closing.log).toEqual(['closing', 'closed', 'left']);
  });

  test.each(['first', 'break', 'cancel'])('has its failure to close heard after %s', async (route) => {
    const source = sources[kind]({ close: async () => fail(boom), closeNow: () => fail(boom) });
    await expect(routes[route](source)).rejects.toBe(boom);
  });
});

test.each(
  Object.entries({
    'Node stream': (close) =>
      new Readable({ read() {}, destroy: (error, done) => void close().then(() => done(error)) }),
    'web stream': (cancel) => new ReadableStream({ cancel }),
  }),
)('a stop interrupts the read of a silent %s', async (_, make) => {
  const { log, close } = closer();
  await stopAfterSettling(from(make(close)).pipe(toArray()));
  expect(log).toEqual(['closing', 'closed']);
});

test('a channel stays open with its other messages, and ends the sequence when closed', async () => {
  const channel = new Channel(3);
  for (const item of [1, 2, 3]) await run(channel.send(item));
  expect(await run(from(channel).pipe(first()))).toBe(1);
  channel.close();
  expect(await run(from(channel).pipe(toArray()))).toEqual([2, 3]);
});

test('an iterator gives items, then the error once, to calls made all at once', async () => {
  const iterator = failsAfter([1])[Symbol.asyncIterator]();
  expect(await Promise.allSettled([iterator.next(), iterator.next(), iterator.next()])).toMatchObject([
    { value: { value: 1 } },
    { reason: boom },
    { value: { done: true } },
  ]);
});

test('return does not wait behind a next that never settles', async () => {
  const iterator = from(new Channel(0))[Symbol.asyncIterator]();
  expect(await Promise.all([iterator.next(), iterator.return()])).toMatchObject([{ done: true }, { done: true }]);
});
