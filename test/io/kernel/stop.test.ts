// What the kernel can cancel, and what it must not.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { ClosedError, portable, run, sleep, syncWait, timeout, TimeoutError, whenAll, letValue } from 'senders';
import { describe, expect, onTestFinished, test } from 'vitest';
import { error, observe, stopped, value } from '../../support/observe.js';
import { makePool } from '../../support/pools.js';
import { until } from '../../support/until.js';
import { bytesOf, descriptorsOn, makeFifo, MiB, queue, scratch } from '../support.js';

/** Its reads and writes wait for ever, unless the test answers through `fd`. */
async function silentFifo(io) {
  const path = makeFifo(scratch()('fifo'));
  const fd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
  onTestFinished(() => fs.closeSync(fd));
  return { path, fd, file: await run(io.open(path, 'r+')) };
}

/** Once this has ended, whatever was started before it is in the kernel's hands. */
const submitted = (io) => run(io.link(io.nop(), io.nop(), io.nop()));
const attempt = async (consume, work) => consume(work);

describe.each([run, syncWait])('under %o', (consume) => {
  test.each([
    ['a small buffer', () => Buffer.alloc(4)],
    ['a large buffer', () => Buffer.alloc(2 * MiB)],
    ['allocated memory', (io) => io.allocate(4)],
  ])('a read of a FIFO into %s times out, and takes no later byte', async (_, make) => {
    const io = queue();
    const [{ fd, file }, buffer] = [await silentFifo(io), make(io)];
    await expect(attempt(consume, file.read(buffer).pipe(timeout(5)))).rejects.toThrow(TimeoutError);
    fs.writeSync(fd, 'late');
    const next = Buffer.alloc(4);
    expect([await consume(file.read(next)), next.toString(), buffer[0]]).toEqual([4, 'late', 0]);
  });

  test.each([
    ['open for reading', (io, path) => io.open(path)],
    ['open for writing', (io, path) => io.open(path, fs.constants.O_WRONLY)],
    ['readFile', (io, path) => io.readFile(path)],
    ['writeFile', (io, path) => io.writeFile(path, 'text')],
    ['a link that begins with one', (io, path) => io.link(io.readFile(path), io.unlink(path))],
  ])('%s waits for the other end of a FIFO, and times out', async (_, make) => {
    const [io, path] = [queue(), makeFifo(scratch()('fifo'))];
    await expect(attempt(consume, make(io, path).pipe(timeout(20)))).rejects.toThrow(TimeoutError);
    expect(descriptorsOn(path)).toEqual([]);
  });

  test('a read waits beside a timer, a pool and a call on a thread', async () => {
    const [io, { pool }] = [queue(), makePool()];
    const [{ file }, buffer] = [await silentFifo(io), Buffer.alloc(2)];
    const answer = whenAll(sleep(5), pool.call(portable(() => 'ok')), io.readdir('.'));
    const [count] = await consume(whenAll(file.read(buffer), answer.pipe(letValue(([, text]) => file.write(text)))));
    expect([count, buffer.toString()]).toEqual([2, 'ok']);
  });
});

test('a write to a full FIFO gives the count so far, and ends stopped if that is none', async () => {
  const io = queue();
  const { file, fd } = await silentFifo(io);
  const outcomes = [];
  for (const data of [bytesOf(100_000), 'x'.repeat(4096)]) {
    const write = observe(file.write(data));
    await submitted(io);
    write.stop();
    outcomes.push(await write.done);
  }
  expect(outcomes).toEqual([value(fs.readSync(fd, Buffer.alloc(MiB))), stopped]);
});

test('a link whose first write waits for a full FIFO can be stopped', async () => {
  const io = queue();
  const { file } = await silentFifo(io);
  const link = observe(io.link(file.write(bytesOf(100_000)), io.nop()));
  await submitted(io);
  link.stop();
  expect(await link.done).toEqual(stopped);
});

test('with enough threads, more than 64 whole files may wait for each other', async () => {
  const [io, at] = [queue({ threads: 200 }), scratch()];
  const paths = Array.from({ length: 70 }, (_, index) => at(`${index}`));
  execFileSync('mkfifo', paths);
  const reads = run(whenAll(paths.map((path) => io.readFile(path, 'utf8'))));
  await run(whenAll(paths.map((path) => io.writeFile(path, path))));
  expect(await reads).toEqual(paths);
});

test('a write to a terminal that nobody reads holds up neither this thread nor a stop', async () => {
  // A terminal drops what is too long for one line, and holds up the writer only of whole lines.
  await expect(run(queue().writeFile('/dev/ptmx', 'line\n'.repeat(25_000)).pipe(timeout(20)))).rejects.toThrow(
    TimeoutError,
  );
});

test('a stop at any moment leaves a file with its old contents or its new ones', async () => {
  const [io, path, data] = [queue(), scratch()('file'), bytesOf(2 * MiB + 1)];
  const kinds = new Set();
  for (let hops = 0; hops < 40; hops++) {
    fs.writeFileSync(path, 'old');
    const write = observe(io.writeFile(path, data));
    for (let hop = 0; hop < hops; hop++) await run(io.nop());
    write.stop();
    const { kind } = await write.done;
    kinds.add(kind);
    expect(fs.readFileSync(path).equals(kind === 'value' ? data : Buffer.from('old'))).toBe(true);
  }
  expect([...kinds]).toEqual(['stopped', 'value']);
});

test('whole files that wait for a descriptor can be stopped, and leave their places to others', async () => {
  const [io, at] = [queue(), scratch()];
  const { path } = await silentFifo(io);
  const reads = Array.from({ length: 100 }, () => observe(io.readFile(path)));
  const write = observe(io.writeFile(at('file'), 'text'));
  await submitted(io);
  for (const read of reads.reverse()) read.stop();
  expect(await Promise.all(reads.map(({ done }) => done))).toEqual(Array(100).fill(stopped));
  expect([await write.done, descriptorsOn(path).length]).toEqual([value(), 2]);
});

test.each([
  ['an ordinary buffer', () => Buffer.alloc(1)],
  ['allocated memory', (io) => io.allocate(1)],
])("a close's timeout cancels a read into %s, and closes its file", async (_, make) => {
  const io = queue();
  const [{ file, fd, path }, buffer] = [await silentFifo(io), make(io)];
  const read = observe(file.read(buffer));
  await submitted(io);
  await io.close({ timeout: 0 });
  expect(await read.done).toEqual(error(expect.any(ClosedError)));
  await until(() => descriptorsOn(path).length === 1);
  fs.writeSync(fd, 'x');
  expect([fs.readSync(fd, Buffer.alloc(1)), buffer[0]]).toEqual([1, 0]);
});
