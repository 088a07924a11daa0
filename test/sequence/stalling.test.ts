// What a stop does to a source whose consumer is busy, or has stopped reading.
import { Writable } from 'node:stream';
import { Channel, CountingScope, ensure, just, justError, ManualResetEvent, never, onExit, run, sleep } from 'senders';
import { retry, stoppedAsOptional, StoppedError, stopWhen, tap, timeout, TimeoutError, unstoppable } from 'senders';
import { around, batch, concat, emit, emitAll, flatMap, forEach, from, generate, idleTimeout } from 'senders/sequence';
import { letEach, map, merge, takeUntil, toArray, toReadableStream, writeTo } from 'senders/sequence';
import { Limiter } from 'senders/service';
import { VirtualTime } from 'senders/testing';
import { describe, expect, test, vi } from 'vitest';
import { observe, settle, stopped } from '../support/observe.js';
import { boom, counter } from './support.js';

const within = (adaptor) => (source) =>
  generate(function* () {
    yield* adaptor(emitAll(source));
  });

/** Each takes one item and stalls. `resume` reads on, and gives the error with which the reading ends. */
const readers = {
  'an iterator'(sequence) {
    const iterator = sequence[Symbol.asyncIterator]();
    const readOn = async () => {
      while (!(await iterator.next()).done);
    };
    void iterator.next();
    return { resume: () => readOn().catch((failure) => failure) };
  },
  'a web stream'(sequence) {
    const stream = toReadableStream(sequence);
    const reader = stream.getReader();
    void reader.read();
    return { resume: () => (reader.releaseLock(), stream.pipeTo(new WritableStream()).catch((failure) => failure)) };
  },
  writeTo(sequence) {
    const held = [];
    const write = (_, __, done) => (held.length === 0 ? held.push(done) : done());
    const running = observe(sequence.pipe(writeTo(new Writable({ objectMode: true, highWaterMark: 1, write }))));
    return { resume: async () => (held[0](), (await running.done).error) };
  },
  'forEach with a promise'(sequence) {
    let resume;
    const gate = new Promise((resolve) => (resume = resolve));
    const running = observe(sequence.pipe(forEach(() => gate)));
    return { resume: async () => (resume(), (await running.done).error) };
  },
  'forEach with a sender'(sequence) {
    const gate = new ManualResetEvent();
    const running = observe(sequence.pipe(forEach(() => gate.wait())));
    return { resume: async () => (gate.set(), (await running.done).error) };
  },
};

const between = {
  nothing: (source) => source,
  map: map((x) => x),
  batch: batch({ size: 2 }),
  merge: merge(from(counter())),
  flatMap: flatMap((x) => [x, x, x]),
  letEach: letEach((x) => just(x), { concurrency: 2 }),
  takeUntil: takeUntil(never()),
  idleTimeout: idleTimeout(1e6),
  "a user's operator": (source) =>
    generate(function* () {
      yield* source.pipe(forEach(emit));
    }),
};

describe.each(Object.entries({ generate: within, around }))('a stop inside %s', (_, wrap) => {
  describe.each(Object.keys(readers))('that is read by %s', (reader) => {
    test.each(Object.keys(between))('frees a permit with %s in between, and the reader hears later', async (name) => {
      const [limiter, deadline] = [new Limiter({ concurrency: 1 }), new ManualResetEvent()];
      const expiry = stopWhen(deadline.wait().pipe(tap(() => justError(boom))));
      const guarded = from(counter()).pipe(wrap((all) => limiter.withPermit(all).pipe(expiry)));
      const { resume } = readers[reader](guarded.pipe(between[name]));
      await settle();
      expect(limiter.active).toBe(1);
      deadline.set();
      await settle();
      expect(limiter.active).toBe(0);
      expect(await resume()).toBe(boom);
    });
  });

  test('lets a scope drain', async () => {
    const scope = new CountingScope();
    const { resume } = readers['a web stream'](from(counter()).pipe(wrap((all) => scope.associate(all))));
    await settle();
    await run(scope.drain(0));
    expect(await resume()).toBeInstanceOf(StoppedError);
  });

  test('that is recovered from loses no item, and cuts no work short', () => {
    const [time, log] = [new VirtualTime(), []];
    const firstPart = from(counter()).pipe(wrap((all) => all.pipe(stopWhen(sleep(15)), stoppedAsOptional())));
    const save = forEach((x) => sleep(10).pipe(tap(() => log.push(`${time.now()}:${x}`))));
    time.run(firstPart.pipe(concat(from(['next'])), save));
    expect(log).toEqual(['10:0', '20:1', '30:next']);
  });

  test.each(['forEach', 'for await'])('that is retried takes no message before %s is ready for it', async (name) => {
    const channel = new Channel(9);
    for (const message of [1, 2, 3]) channel.trySend(message);
    channel.close();
    const retried = from(channel).pipe(wrap((all) => all.pipe(timeout(1), retry({ attempts: Infinity }))));
    const source = from([0]).pipe(merge(retried));
    const seen = [];
    const save = (message) => (seen.push(message), sleep(10));
    if (name === 'forEach') new VirtualTime().run(source.pipe(forEach(save)));
    else for await (const message of source) await run(save(message));
    expect(seen).toEqual([0, 1, 2, 3]);
  });

  test("is not needed for the consumer's own stop, which ends the consumer before the source cleans up", () => {
    const log = [];
    const source = from([1]).pipe(
      wrap((all) =>
        all.pipe(
          ensure(() => log.push('source')),
          timeout(1000),
        ),
      ),
    );
    const work = sleep(20).pipe(
      unstoppable(),
      tap(() => log.push('consumer')),
    );
    new VirtualTime().run(
      source.pipe(
        forEach(() => work),
        stopWhen(sleep(5)),
        stoppedAsOptional(),
      ),
    );
    expect(log).toEqual(['consumer', 'source']);
  });

  test("is not needed for a merge's failure, after which a source stays open for the consumer's work", () => {
    const log = [];
    const open = from([1]).pipe(
      within((all) =>
        all.pipe(
          ensure(() => log.push('closed')),
          timeout(500),
        ),
      ),
    );
    const failing = from([2]).pipe(letEach(() => sleep(5).pipe(tap(() => justError(boom)))));
    const save = forEach(() => sleep(20).pipe(tap(() => log.push('saved'))));
    expect(() => new VirtualTime().run(open.pipe(merge(failing), wrap(timeout(1000)), save))).toThrow(boom);
    expect(log).toEqual(['saved', 'closed']);
  });

  test('comes first, if the consumer fails later', () => {
    const suppressed = [];
    const failingLate = forEach(() =>
      sleep(20).pipe(
        tap(() => justError(boom)),
        unstoppable(),
      ),
    );
    const sender = from([1]).pipe(wrap(timeout(5)), failingLate);
    expect(() => new VirtualTime().run(sender, { onSuppressed: (all) => suppressed.push(...all) })).toThrow(
      TimeoutError,
    );
    expect(suppressed).toEqual([boom]);
  });
});

test.each(Object.keys(between))('a failed around ends a stalled writeTo, with %s in between', async (name) => {
  const stream = new Writable({ objectMode: true, highWaterMark: 1, write() {} });
  const deadline = new AbortController();
  const slowToClose = from(counter()).pipe(within(ensure(settle)));
  const running = observe(slowToClose.pipe(around(stopWhen(deadline.signal)), between[name], writeTo(stream)));
  await settle();
  deadline.abort();
  expect([await running.done, stream.destroyed]).toEqual([stopped, true]);
});

test('the consumer finishes its item if a generate times out, but is stopped if an around does', () => {
  const endOf = (wrap) => {
    const time = new VirtualTime();
    expect(() =>
      time.run(
        from([1, 2]).pipe(
          wrap(timeout(5)),
          forEach(() => sleep(20)),
        ),
      ),
    ).toThrow(TimeoutError);
    return time.now();
  };
  expect([endOf(within), endOf(around)]).toEqual([20, 5]);
});

test('a timeout on each emit limits how long a reader may stall', () => {
  const source = generate(function* () {
    for (const ms of [1, 5, 50, 1]) yield* emit(ms).pipe(timeout(10));
  });
  const seen = [];
  const save = forEach((ms) => sleep(ms).pipe(tap(() => seen.push(ms))));
  expect(() => new VirtualTime().run(source.pipe(save))).toThrow(TimeoutError);
  expect(seen).toEqual([1, 5, 50]);
});

describe('takeUntil', () => {
  const endless = (log) =>
    generate(function* () {
      yield* onExit(() => log.push('closed'));
      yield* emitAll(from(counter()));
    });

  test("closes the source after the consumer's work, which may need it", () => {
    const log = [];
    const save = forEach(() => sleep(10).pipe(tap(() => log.push('saved'))));
    new VirtualTime().run(endless(log).pipe(takeUntil(sleep(5)), save));
    expect(log).toEqual(['saved', 'closed']);
  });

  test('closes it under a stalled reader, who still gets all that was taken, one for each call', async () => {
    const [log, abort] = [[], new AbortController()];
    const sequence = endless(log).pipe(takeUntil(abort.signal), concat(from(['a', 'b'])));
    const iterator = sequence[Symbol.asyncIterator]();
    await iterator.next();
    abort.abort();
    await settle();
    expect(log).toEqual(['closed']);
    const rest = [];
    for await (const item of iterator) rest.push(item);
    expect(rest).toEqual(['a', 'b']);
  });

  test('lets no item past the limits of writeTo and letEach', async () => {
    const abort = new AbortController();
    const source = from(counter()).pipe(takeUntil(abort.signal), concat(from(counter())));
    const stream = new Writable({ objectMode: true, highWaterMark: 2, write() {} });
    const work = vi.fn(() => never());
    const both = [
      observe(source.pipe(writeTo(stream))),
      observe(source.pipe(letEach(work, { concurrency: 2 }), toArray())),
    ];
    abort.abort();
    await settle();
    expect([stream.writableLength, work.mock.calls.length]).toEqual([2, 2]);
    both.forEach((running) => running.stop());
    await Promise.all(both.map((running) => running.done));
  });
});

test('a reader that leaves without reading an outcome has it reported', async () => {
  using warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const sequence = from(counter()).pipe(around(timeout(0)));
  const iterator = sequence[Symbol.asyncIterator]();
  await iterator.next();
  await run(sleep(1));
  expect(await iterator.return()).toMatchObject({ done: true });
  expect(warn.mock.calls).toEqual([[expect.any(String), expect.any(TimeoutError)]]);
});
