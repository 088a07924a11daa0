import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, createWriteStream, readFileSync, rmSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { ClosedError, run } from 'senders';
import { first, from, map, toArray, toReadableStream, writeTo } from 'senders/sequence';
import { describe, expect, onTestFinished, test } from 'vitest';
import { makeScratchFolder } from '../support/child.js';
import { error, fail, observe, settle, stopped, stoppedSource } from '../support/observe.js';
import { boom, counter, failsAfter, range } from './support.js';

const chunks = range(32).map(() => randomBytes(65_536));
const isWhole = (bytes) => bytes.equals(Buffer.concat(chunks));

async function listen(server) {
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

function scratchFile(name) {
  const folder = makeScratchFolder('sequence');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, name);
}

const destinations = {
  Node: ({ write = async () => {}, close = async () => {}, abort = async () => {} }) =>
    new Writable({
      objectMode: true,
      highWaterMark: 2,
      write: (item, _, done) => void write(item).then(() => done(), done),
      final: (done) => void close().then(() => done(), done),
      destroy(reason, done) {
        if (this.writableFinished) done(reason);
        else abort(reason).then(() => done(reason), done);
      },
    }),
  web: (sink) => new WritableStream(sink, { highWaterMark: 2 }),
};

describe.each(Object.entries(destinations))('writeTo a %s stream', (_, make) => {
  test.each([true, false])('waits until all is written, with end: %s', async (end) => {
    const log = [];
    const note = (entry = 'end') => settle().then(() => void log.push(entry));
    await run(from([1, 2, 3]).pipe(writeTo(make({ write: note, close: note }), { end })));
    expect(log).toEqual(end ? [1, 2, 3, 'end'] : [1, 2, 3]);
  });

  test("goes at the stream's pace, and a stop destroys it", async () => {
    const source = counter();
    let finishWrite;
    let aborts = 0;
    const stream = make({
      write: () => new Promise((resolve) => (finishWrite = resolve)),
      abort: async () => aborts++,
    });
    const running = observe(from(source).pipe(writeTo(stream)));
    await settle();
    running.stop();
    await settle();
    finishWrite();
    expect([await running.done, source.made, aborts, running.suppressed]).toEqual([stopped, 2, 1, []]);
  });

  test.each(['write', 'close'])('fails when its %s does', async (hook) => {
    const running = observe(from(range(9)).pipe(writeTo(make({ [hook]: async () => fail(boom) }))));
    expect([await running.done, running.suppressed]).toEqual([error(boom), []]);
  });

  test("hands it the source's error, and reports a failure to abort", async () => {
    const late = new Error('late');
    for (const failures of [[], [[late]]]) {
      const reasons = [];
      const abort = async (reason) => void (reasons.push(reason), failures.length > 0 && fail(late));
      const running = observe(failsAfter([]).pipe(writeTo(make({ abort }))));
      expect([await running.done, reasons, running.suppressed]).toEqual([error(boom), [boom], failures]);
    }
  });
});

test('writeTo fails if another ends the stream', async () => {
  const stream = destinations.Node({});
  const writing = run(from(new ReadableStream()).pipe(writeTo(stream)));
  stream.end();
  await expect(writing).rejects.toThrow(ClosedError);
});

test('files are written, read and closed', async () => {
  const [original, copy] = [scratchFile('original'), scratchFile('copy')];
  await run(from(chunks).pipe(writeTo(createWriteStream(original))));
  const [input, output] = [createReadStream(original), createWriteStream(copy)];
  await run(from(input).pipe(writeTo(output)));
  expect([input.closed, output.closed, isWhole(readFileSync(copy))]).toEqual([true, true, true]);
});

test('a file that cannot be opened fails the sender, even one that was already stopped', async () => {
  const missing = scratchFile('no/file');
  const failure = { kind: 'error', error: { code: 'ENOENT' } };
  expect(await observe(from(createReadStream(missing)).pipe(toArray())).done).toMatchObject(failure);
  expect(await observe(from(chunks).pipe(writeTo(createWriteStream(missing)))).done).toMatchObject(failure);
  expect(await observe(from(createReadStream(missing)).pipe(toArray()), {}, stoppedSource()).done).toMatchObject(
    failure,
  );
});

test('a socket can still be written to after it has been read to its end', async () => {
  const server = createServer({ allowHalfOpen: true });
  const client = connect(await listen(server), '127.0.0.1');
  const [socket] = await once(server, 'connection');
  const [, , echoed] = await Promise.all([
    run(from(socket).pipe(toArray())).then((received) => run(from(received).pipe(writeTo(socket)))),
    run(from(chunks).pipe(writeTo(client))),
    run(from(client).pipe(toArray())),
  ]);
  expect(isWhole(Buffer.concat(echoed))).toBe(true);
});

test('leaving a socket closes it, which fails an endless writer at the other end', async () => {
  const server = createServer();
  const client = connect(await listen(server), '127.0.0.1');
  const [socket] = await once(server, 'connection');
  const writing = observe(
    from(counter()).pipe(
      map(() => chunks[0]),
      writeTo(socket),
    ),
  );
  await run(from(client).pipe(first()));
  expect([client.destroyed, (await writing.done).kind]).toEqual([true, 'error']);
});

test('an HTTP request that is left early can still be answered', async () => {
  const server = createHttpServer();
  const url = `http://127.0.0.1:${await listen(server)}`;
  const answer = fetch(url, { method: 'POST', body: 'question' }).then((response) => response.text());
  const [request, response] = await once(server, 'request');
  await run(from(request).pipe(first()));
  await run(from(['ans', 'wer']).pipe(writeTo(response)));
  expect(await answer).toBe('answer');
  server.closeAllConnections();
});

test('toReadableStream does not read ahead, and from unlocks it at its end or its error', async () => {
  const source = counter(3);
  const stream = toReadableStream(from(source));
  await settle();
  expect(source.made).toBe(0);
  expect([await run(from(stream).pipe(toArray())), stream.locked]).toEqual([[0, 1, 2], false]);
  await expect(run(from(toReadableStream(failsAfter([1]))).pipe(toArray()))).rejects.toBe(boom);
});
