// Streams that do not keep to the usual protocol, and errors that come while no operation listens.
import { once } from 'node:events';
import { createReadStream, createWriteStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { PassThrough, Readable, Writable } from 'node:stream';
import { createGzip } from 'node:zlib';
import { ClosedError, never, run, whenAll } from 'senders';
import { concat, first, forEach, from, map, take, toArray, writeTo } from 'senders/sequence';
import { describe, expect, test } from 'vitest';
import { boom, counter, failsAfter } from '../sequence/support.js';
import { error, fail, observe, settle, stopped, value } from '../support/observe.js';
import { until } from '../support/until.js';

const MISSING = new URL('no/such/file', import.meta.url);
const closed = (stream) => new Promise((resolve) => stream.once('close', resolve));

async function stopSoon(sender) {
  const running = observe(sender);
  await settle();
  running.stop();
  expect(await running.done).toBe(stopped);
  return running;
}

describe('a stop does not wait for another party', () => {
  test.each(
    Object.entries({
      'a tee behind a wrapper': () => {
        const reader = new ReadableStream().tee()[0].getReader();
        return new ReadableStream({ pull: () => reader.read().then(() => {}), cancel: () => reader.cancel() });
      },
      'a Node stream whose generator waits': () =>
        Readable.from(
          (async function* () {
            yield await new Promise(() => {});
          })(),
        ),
      'an iterator that never answers a read once closed': () => ({
        [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}), return: async () => ({ done: true }) }),
      }),
      'a stream that was destroyed without a word': () => {
        const stream = new Readable({ emitClose: false, read: () => void process.nextTick(() => stream.destroy()) });
        return stream;
      },
    }),
  )('in a read of %s', async (_, make) => {
    expect((await stopSoon(from(make()).pipe(toArray()))).suppressed).toEqual([]);
  });

  test('in a write to a TransformStream that nobody reads, whose reader then hears of the stop', async () => {
    const { readable, writable } = new TransformStream();
    const running = await stopSoon(from([1, 2, 3]).pipe(writeTo(writable)));
    await expect(run(from(readable).pipe(toArray()))).rejects.toMatchObject({ name: 'AbortError' });
    expect([writable.locked, running.suppressed]).toEqual([false, []]);
  });

  test("nor does the source's error", async () => {
    const { writable } = new TransformStream({}, { highWaterMark: 8 });
    expect(await observe(failsAfter([1]).pipe(writeTo(writable))).done).toEqual(error(boom));
  });

  test('and what fails after it has gone on is suppressed', async () => {
    let reject;
    const next = () => new Promise((_, own) => (reject = own));
    const running = await stopSoon(from({ [Symbol.asyncIterator]: () => ({ next }) }).pipe(toArray()));
    reject(boom);
    await settle();
    expect(running.suppressed).toEqual([[boom]]);
  });

  test('as is the failure of a cancel that it did not wait for', async () => {
    const [ours, theirs] = new ReadableStream({ cancel: () => fail(boom) }).tee();
    const running = await stopSoon(from(ours).pipe(toArray()));
    await expect(theirs.cancel()).rejects.toBe(boom);
    await settle();
    expect(running.suppressed).toEqual([[boom]]);
  });

  test('but it waits for the cleanup of a stream with no close event', async () => {
    for (const kind of [Readable, Writable]) {
      let finish;
      const stream = new kind({ emitClose: false, read() {}, write() {}, destroy: (_, done) => (finish = done) });
      const running = observe(kind === Readable ? from(stream).pipe(toArray()) : from(['a']).pipe(writeTo(stream)));
      running.stop();
      await settle();
      expect(running.outcomes).toEqual([]);
      finish(boom);
      expect([await running.done, running.suppressed]).toEqual([error(boom), []]);
    }
  });
});

test.each([true, false])('writeTo copes with a write that drops its callback, with end: %s', async (end) => {
  const written = [];
  const write = (chunk, _, done) => setImmediate(() => (written.push(String(chunk)), done()));
  for (const highWaterMark of [1, 1000]) {
    const stream = new Writable({ highWaterMark, write });
    stream.write = (chunk) => Writable.prototype.write.call(stream, chunk);
    await run(from(['a', 'b', 'c']).pipe(writeTo(stream, { end })));
    expect(written.splice(0)).toEqual(['a', 'b', 'c']);
  }
});

test('writeTo fails on a stream that was destroyed without a word', async () => {
  const stream = new Writable({ emitClose: false, write: (_, __, done) => (stream.destroy(), done()) });
  await expect(run(from(['a', 'b']).pipe(writeTo(stream)))).rejects.toMatchObject({ code: /^ERR_STREAM/ });
});

describe('a stream that fails before its turn fails its sender, not the process', () => {
  test('in concat', async () => {
    const missing = createReadStream(MISSING);
    const waiting = from(() => closed(missing).then(() => ['first']));
    await expect(run(waiting.pipe(concat(from(missing)), toArray()))).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('in writeTo', async () => {
    const missing = createWriteStream(MISSING);
    const writing = from([]).pipe(writeTo(missing));
    await closed(missing);
    await expect(run(writing)).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('in readline', async () => {
    const input = createReadStream(MISSING);
    const lines = from(createInterface({ input }));
    await closed(input);
    await expect(run(lines.pipe(first()))).rejects.toMatchObject({ code: 'ENOENT' });
  });

  test('even if it only emits the error', async () => {
    const stream = new Readable({ read() {} });
    const sequences = Array.from({ length: 20 }, () => from(stream));
    expect(stream.listenerCount('error')).toBe(1);
    stream.emit('error', boom);
    await expect(run(sequences[0].pipe(first()))).rejects.toBe(boom);
    expect(stream.destroyed).toBe(true);
  });

  test('also after its other side has had its turn', async () => {
    const stream = new PassThrough();
    const reading = from(stream).pipe(toArray());
    await run(from(['a']).pipe(writeTo(stream)));
    await closed(stream.destroy(boom));
    await expect(run(reading)).rejects.toBe(boom);
  });

  test('and nobody, if its turn never comes', async () => {
    const missing = createReadStream(MISSING);
    expect(await run(from([1]).pipe(concat(from(missing)), take(1), toArray()))).toEqual([1]);
    await closed(missing);
  });
});

describe('with end: false', () => {
  test('a file that fails to open after the sender has ended is suppressed', async () => {
    const running = observe(failsAfter([]).pipe(writeTo(createWriteStream(MISSING), { end: false })));
    await until(() => running.suppressed.length > 0);
    expect([running.outcomes, running.suppressed]).toMatchObject([[error(boom)], [[{ code: 'ENOENT' }]]]);
  });

  test('the failure of a write that was left goes only to the next writer', async () => {
    let finish;
    const stream = new Writable({ write: (_, __, done) => (finish = done) });
    const left = await stopSoon(from(['a']).pipe(writeTo(stream, { end: false })));
    const next = observe(from(['b']).pipe(writeTo(stream)));
    finish(boom);
    expect([await next.done, next.suppressed, left.suppressed]).toEqual([error(boom), [], []]);
  });

  test('stopped writers share one listener, which goes when their writes have ended', async () => {
    const stream = new Writable({ write: (_, __, done) => done() });
    stream.cork();
    for (let count = 0; count < 20; count++) await stopSoon(from(['a']).pipe(writeTo(stream, { end: false })));
    expect(stream.listenerCount('error')).toBe(1);
    stream.uncork();
    await settle();
    expect(stream.listenerCount('error')).toBe(0);
    expect(await observe(from(['a']).pipe(writeTo(stream, { end: false }))).done).toEqual(value());
    await once(stream.end(), 'finish');
  });
});

test('writeTo refuses a duplex that has been ended, and leaves its other side alone', async () => {
  const stream = new PassThrough().end('a');
  await expect(run(from(['b']).pipe(writeTo(stream)))).rejects.toThrow(ClosedError);
  expect(String(await run(from(stream).pipe(first())))).toBe('a');
});

describe.each(
  Object.entries({
    PassThrough: (stream = new PassThrough()) => ({ readable: stream, writable: stream }),
    gzip: (stream = createGzip()) => ({ readable: stream, writable: stream }),
    TextEncoderStream: () => new TextEncoderStream(),
  }),
)('siblings at the two sides of a %s', (_, make) => {
  function through(consumer, source = from(counter()).pipe(map((n) => String(n).repeat(1000)))) {
    const { readable, writable } = make();
    return observe(whenAll(source.pipe(writeTo(writable)), from(readable).pipe(consumer)));
  }

  test.each(
    Object.entries({
      'the source': () => through(toArray(), failsAfter(['a'])),
      'the consumer': () => through(forEach(() => fail(boom))),
      'a further stream': () => through(writeTo(new Writable({ write: (_, __, done) => done(boom) }))),
    }),
  )('fail with the error of %s alone', async (_, start) => {
    const running = start();
    expect([await running.done, running.suppressed]).toEqual([error(boom), []]);
  });

  test.each(Object.entries({ reading: toArray(), busy: forEach(never) }))(
    'end stopped while %s',
    async (_, consumer) => {
      for (const reason of [undefined, boom]) {
        const running = through(consumer, from(['a']).pipe(concat(from(new ReadableStream()))));
        await settle();
        running.stop(reason);
        expect([await running.done, running.suppressed]).toEqual([stopped, []]);
      }
    },
  );
});
